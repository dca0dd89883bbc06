import { S3Client } from '@aws-sdk/client-s3';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS } from '@smithy/core/config';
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
  const configured = configuredRegion();
  let learnt: string | undefined;
  const region = async () => learnt ?? (await configured());
  const client = new S3Client({
    endpoint,
    credentials,
    region,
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
  // The library can follow a redirect, but forgets it, and would send every request twice.
  client.middlewareStack.add(
    (next) => async (request) => {
      const tried = await region();
      try {
        return await next(request);
      } catch (error) {
        const right = regionNamedIn(error);
        if (!right || right === tried) throw error;
        learnt = right;
        return next(request);
      }
    },
    { step: 'initialize', name: 'learnRegion' },
  );
  return client;
}

/** From the variables, else from the profile. The library's own last resort is to ask the network. */
function configuredRegion(): () => Promise<string> {
  return loadConfig(
    {
      environmentVariableSelector: (env) => env.AWS_REGION || env.AWS_DEFAULT_REGION || undefined,
      configFileSelector: (profile) => profile.region,
      default: 'us-east-1',
    },
    NODE_REGION_CONFIG_FILE_OPTIONS,
  );
}

/** The bucket's region, from a reply that says the request went to another. */
function regionNamedIn(error: unknown): string | undefined {
  const { $response: reply, Region } = error as {
    $response?: { statusCode: number; headers: Record<string, string> };
    Region?: string;
  };
  const named = reply?.headers['x-amz-bucket-region'] ?? Region;
  return reply && [301, 307, 400].includes(reply.statusCode) && /^[a-z0-9-]{1,63}$/.test(named ?? '')
    ? named
    : undefined;
}
