import { randomBytes } from 'node:crypto';
import { S3_CREDENTIALS } from './ceph';
import { runSql } from './postgres';
import { scratch } from './scratch';

const newName = () => `t${randomBytes(8).toString('hex')}`;

function running(variable: 'TEST_S3' | 'TEST_POSTGRES'): string {
  const address = process.env[variable];
  if (!address) throw new Error(`${variable} is not set. start-engines.ts does that, before the tests.`);
  return address;
}

/** The options of a service on an empty prefix of the test gateway. */
export function newS3Store(endpoint = running('TEST_S3')) {
  return { store: `s3://holdfast/${newName()}/a b+é`, s3: { endpoint, credentials: S3_CREDENTIALS }, home: scratch() };
}

/** What the built command needs to reach the test gateway, and keeps it from looking anywhere else. */
export function s3Environment(endpoint = running('TEST_S3')): Record<string, string> {
  return {
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: '',
    AWS_ACCESS_KEY_ID: S3_CREDENTIALS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: S3_CREDENTIALS.secretAccessKey,
    AWS_SESSION_TOKEN: '',
    AWS_PROFILE: '',
    AWS_CONFIG_FILE: '/dev/null',
    AWS_SHARED_CREDENTIALS_FILE: '/dev/null',
    AWS_WEB_IDENTITY_TOKEN_FILE: '',
    AWS_CONTAINER_CREDENTIALS_FULL_URI: '',
    AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: '',
    AWS_EC2_METADATA_DISABLED: 'true',
  };
}

/** The address of an empty catalog: a schema, which is quicker to make than a database. */
export async function newDatabase(): Promise<string> {
  const [url, schema] = [running('TEST_POSTGRES'), newName()];
  await runSql(url, `create schema ${schema}`);
  return `${url}?options=${encodeURIComponent(`-c search_path=${schema}`)}`;
}
