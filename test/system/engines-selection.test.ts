/** Integration tests that lean on SQL, again on PostgreSQL. `TEST_ENGINES=s3,postgres npm test` tries all of them. */
import { describe } from 'vitest';

process.env.TEST_ENGINES = 'postgres';

describe('retention', async () => void (await import('../integration/retention.test')));
describe('multipart uploads', async () => void (await import('../integration/uploads-multipart.test')));
describe('operations', async () => void (await import('../integration/operations.test')));
