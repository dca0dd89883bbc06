import { HoldfastError } from '../../core/base/errors';

export interface S3Address {
  bucket: string;
  /** Empty, or ending in `/`. */
  prefix: string;
  /** The same for every way to write the address. */
  location: string;
}

export function isS3(store: string): boolean {
  return /^s3:\/\//i.test(store);
}

export function parseS3Address(store: string): S3Address {
  const [bucket = '', ...segments] = store.slice('s3://'.length).replace(/\/+$/, '').split('/');
  if (!/^[\w.-]{3,255}$/.test(bucket) || segments.some((segment) => /^\.{0,2}$|[?#\p{Cc}]/u.test(segment))) {
    // The address is not shown: it may hold a secret key.
    throw new HoldfastError(
      'usage',
      'The store address is not valid. Write s3://BUCKET/PREFIX, and give the endpoint and the credentials in ' +
        'AWS_ENDPOINT_URL, AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.',
    );
  }
  const prefix = segments.map((segment) => `${segment}/`).join('');
  return { bucket, prefix, location: ['s3:/', bucket, ...segments].join('/') };
}
