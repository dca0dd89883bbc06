import { S3Client } from '@aws-sdk/client-s3';
import { HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';

/** Each overrides what the `AWS_*` variables say. */
export interface S3Settings {
  endpoint?: string;
  credentials?: { accessKeyId: string; secretAccessKey: string };
  /** How long a request may make no progress, in milliseconds. */
  stallTimeout?: number;
  /** How many names one request lists. */
  pageSize?: number;
}

export const STALL_TIMEOUT = 20 * SECOND;
const ATTEMPTS = 4;
const SOCKETS = 256;

export function createS3Client({ endpoint: given, credentials, stallTimeout = STALL_TIMEOUT }: S3Settings): S3Client {
  const { env } = process;
  const endpoint = given ?? (env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined);
  if (endpoint !== undefined && !(URL.canParse(endpoint) && /^https?:\/\/[^@]+$/i.test(endpoint))) {
    throw new HoldfastError(
      'usage',
      'AWS_ENDPOINT_URL must be an http:// or https:// address, with no user or password.',
    );
  }
  // The library's version is fixed, so its notice that later ones will need a newer Node is of no use to an operator.
  env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return new S3Client({
    endpoint,
    credentials,
    region: env.AWS_REGION || env.AWS_DEFAULT_REGION || (env.AWS_PROFILE ? undefined : 'us-east-1'),
    followRegionRedirects: !endpoint,
    forcePathStyle: !!endpoint && env.HOLDFAST_S3_PATH_STYLE !== 'false',
    // Many stores refuse the newer checksums, or accept a wrong one in silence. All of them enforce Content-MD5.
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
    expectContinueHeader: false,
    maxAttempts: env.AWS_MAX_ATTEMPTS ? undefined : ATTEMPTS,
    requestHandler: {
      connectionTimeout: stallTimeout / 4,
      socketTimeout: stallTimeout,
      httpAgent: { maxSockets: SOCKETS },
      httpsAgent: { maxSockets: SOCKETS },
    },
  });
}
