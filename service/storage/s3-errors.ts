import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';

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
};
const FULL = ['QuotaExceeded', 'InsufficientCapacity', 'XMinioStorageFull', 'XMinioAdminBucketQuotaExceeded'];

export function httpStatus(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

/** The library's error is not kept as the cause, since it holds the signed request. */
export function s3Error(error: unknown, location: string): HoldfastError {
  const { name } = error as Error;
  const status = httpStatus(error);
  if (FULL.includes(name) || status === 507) {
    return new HoldfastError('storage_full', `${location} is full (${name}). Forget and prune, or raise its quota.`);
  }
  const why = status ? `${name}, HTTP ${status}` : messageOf(error).split('\n')[0] || systemCode(error);
  const advice = ADVICE[name] ?? 'Check that it runs and can be reached, and AWS_ENDPOINT_URL.';
  return new HoldfastError('unavailable', `The store ${location} cannot be used (${why}). ${advice}`);
}
