import { expect, it } from 'vitest';
import { MiB } from '../../core/base/limits';
import { DAY } from '../../core/base/units';
import { sweepUploads } from '../../service/uploads/staging/expiry';
import { until } from '../support/cli';
import { newDatabase, newS3Store } from '../support/engines';
import { scratch } from '../support/scratch';
import { expectError, noise, uploadBench } from '../support/uploads';
import { webhookReceiver } from '../support/webhook-receiver';

it('lets two nodes on PostgreSQL and S3 share uploads, links and webhooks', async () => {
  const hook = await webhookReceiver(200);
  const shared = {
    ...newS3Store(),
    database: await newDatabase(),
    apiKey: 'a-key-for-the-tests',
    webhooks: [{ url: hook.url, strict: false }],
    webhookSecret: 'a secret',
  };
  const [one, two] = [await uploadBench(shared), await uploadBench({ ...shared, home: scratch() })];
  const big = noise(9 * MiB);
  const id = await one.api.begin('big', [big.subarray(0, 100)]);
  await two.api.ok(two.api.part(id, 2, big.subarray(100)));
  const ids = [id, ...(await Promise.all(['a', 'b', 'c', 'd'].map((name) => two.api.begin(name, [name]))))];
  expect((await one.api.get('/uploads?prefix=b')).uploads.map(({ path }) => path)).toEqual(['big', 'b']);

  // Both nodes build on the same snapshot before either commits.
  let meet;
  const met = new Promise((resolve) => (meet = resolve));
  const arrived = new Set();
  for (const node of [one, two]) {
    const before = () => (arrived.add(node).size === 2 ? meet() : met);
    node.service.running.store.commitHooks.push({ before });
  }
  await Promise.all([
    ...ids.map((id) => one.api.ok(one.api.complete(id))),
    ...ids.toReversed().map((id) => two.api.ok(two.api.complete(id))),
  ]);
  expect((await one.api.get('/entries/drop')).entries.map(({ name }) => name)).toEqual(['a', 'b', 'big', 'c', 'd']);
  expect(await two.api.snapshots()).toHaveLength(5);
  await until(() => expect(new Set(hook.calls.map(({ json }) => json.snapshot.id)).size).toBe(5));

  const { url } = await one.api.ok(one.api.call('POST', '/links', { source: 'drop', path: 'big' }));
  expect((await two.api.follow('GET', url)).bytes.equals(big)).toBe(true);

  const left = await one.api.begin('left', ['x']);
  two.pass(8 * DAY);
  const { store } = two.service.running;
  await sweepUploads(store);
  expectError(await one.api.complete(left), 404, 'not_found');
  for await (const { name } of store.storage.list('uploads/')) expect.fail(`${name} is left`);
});
