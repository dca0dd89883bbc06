import { printable } from '../../core/base/byte-path';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';

const MESSAGE_SHOWN = 400;
const CHECK_REGION = 'Check AWS_REGION.';
const CHECK_TOKEN = 'Renew AWS_SESSION_TOKEN.';

/** By the name that S3 or its library gives the error. */
const ADVICE: Record<string, string> = {
  NoSuchBucket: 'The bucket does not exist. Create it, or check --store.',
  InvalidBucketName: 'No bucket can have that name. Check --store.',
  InvalidAccessKeyId: 'The access key is not known. Check AWS_ACCESS_KEY_ID.',
  SignatureDoesNotMatch: 'The secret key is wrong. Check AWS_SECRET_ACCESS_KEY.',
  CredentialsProviderError: 'No credentials were found. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
  AccessDenied: 'The credentials must be allowed to list the bucket, and to get, put and delete below the prefix.',
  ExpiredToken: CHECK_TOKEN,
  InvalidToken: CHECK_TOKEN,
  AuthorizationHeaderMalformed: CHECK_REGION,
  PermanentRedirect: CHECK_REGION,
  RequestTimeTooSkewed: 'Set the clock of this machine.',
  SlowDown: 'The store is throttling requests. Try again later.',
  BadDigest: 'The data was altered on its way. Try again, and check the network.',
  InvalidObjectState:
    'It has been archived, as to Glacier. Restore it to a class that can be read at once, and remove the lifecycle rule that moved it.',
};
const FULL = ['QuotaExceeded', 'InsufficientCapacity', 'XMinioStorageFull', 'XMinioAdminBucketQuotaExceeded'];

export function httpStatus(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** `object` is the name below the prefix. The library's error is not kept as the cause, since it holds the signed request. */
export function s3Error(error: unknown, location: string, object?: string): HoldfastError {
  const { name } = error as Error;
  const status = httpStatus(error);
  const said = printable(messageOf(error).split('\n')[0]!.slice(0, MESSAGE_SHOWN)).replace(/\.$/, '');
  const quoted = said && said !== name && said !== 'UnknownError' ? `: "${said}"` : '';
  const why = (object ? `${object}: ` : '') + (status ? `${name}, HTTP ${status}${quoted}` : said || systemCode(error));
  // Backblaze has no code of its own for a cap.
  if (FULL.includes(name) || status === 507 || /storage cap exceeded/i.test(said))
    return new HoldfastError(
      'storage_full',
      `${location} is full (${why}). Forget and prune, or raise its quota or cap.`,
    );
  return new HoldfastError(
    'unavailable',
    `The store ${location} cannot be used (${why}). ${adviceFor(name, said, status)}`,
  );
}

function adviceFor(name: string, said: string, status?: number): string {
  if (/cap exceeded/i.test(said)) return "Raise that cap in the provider's account.";
  if (/\bkms\b/i.test(`${name} ${said}`))
    return "The bucket's KMS key must be enabled, and the credentials allowed kms:GenerateDataKey and kms:Decrypt on it.";
  const refused = status !== undefined && status < 500 && status !== 404 && status !== 405 && status >= 400;
  return (
    ADVICE[name] ??
    (refused
      ? "Check the bucket's settings and policy."
      : 'Check that it runs and can be reached, and AWS_ENDPOINT_URL.')
  );
}
