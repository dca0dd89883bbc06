import { createHmac } from 'node:crypto';
import { expect, it, vi } from 'vitest';
import { HOUR } from '../../core/base/units';
import { startTestService } from '../support/service';
import { expectError, uploadBench } from '../support/uploads';
import { webhookReceiver } from '../support/webhook-receiver';

const webhookSecret = 'a secret';

const queued = (service) => service.running.store.catalog.db.selectFrom('webhook_deliveries').selectAll().execute();

it('tells of each snapshot, signed, and tries again after a restart', async () => {
  const hook = await webhookReceiver(500);
  const { service, api, pass } = await uploadBench({ webhookSecret, webhooks: [{ url: hook.url, strict: false }] });
  const { snapshot } = await api.ok(api.put('drop/f', 'x'));
  await vi.waitFor(async () => expect((await queued(service))[0].attempts).toBeGreaterThan(0), 20_000);
  await service.stop();
  Object.assign(hook, { status: 204, calls: [] });
  pass(HOUR);
  await service.restart();
  const saved = (await api.ok(api.save({ a: 'a' }))).snapshot;
  await vi.waitFor(async () => expect(await queued(service)).toEqual([]), 20_000);
  expect(hook.calls.map(({ json }) => json)).toMatchObject([
    { event: 'snapshot.created', vault: 'default', snapshot: { id: snapshot } },
    { snapshot: saved },
  ]);
  const [{ headers, body }] = hook.calls;
  const signature = createHmac('sha256', webhookSecret).update(`${headers['x-holdfast-timestamp']}.${body}`);
  expect(headers['x-holdfast-signature']).toBe(`sha256=${signature.digest('hex')}`);
});

it('fails an upload that a strict webhook does not accept, and keeps its parts', async () => {
  const hook = await webhookReceiver(403);
  const { service, api } = await uploadBench({ webhookSecret, webhooks: [{ url: hook.url, strict: true }] });
  const id = await api.begin('f', ['x']);
  expectError(await api.complete(id), 422, 'refused');
  hook.status = 307;
  expectError(await api.complete(id), 422, 'refused');
  hook.status = 502;
  expectError(await api.complete(id), 503, 'unavailable');
  expect(hook.calls.map(({ path, json }) => [path, json.event])).toEqual(Array(3).fill(['/hook', 'snapshot.proposed']));
  hook.status = null;
  await service.restart({ webhookTimeout: 50 });
  expectError(await api.complete(id), 503, 'unavailable');
  expect(await api.snapshots()).toEqual([]);
  hook.status = 200;
  await service.restart();
  await api.ok(api.complete(id));
});

it('tells of no snapshot whose commit failed', async () => {
  const hook = await webhookReceiver(200);
  const { service, api } = await uploadBench({ webhookSecret, webhooks: [{ url: hook.url, strict: false }] });
  service.running.store.commitHooks.push({ before: vi.fn().mockRejectedValueOnce(new Error('failed')) });
  expect((await api.put('drop/lost', 'x')).status).toBe(500);
  const { snapshot } = await api.ok(api.put('drop/kept', 'x'));
  await vi.waitFor(() => expect(hook.calls.map(({ json }) => json.snapshot.id)).toEqual([snapshot]), 20_000);
});

it('does not start with a webhook that it cannot use', async () => {
  const { url } = await webhookReceiver(200);
  for (const options of [{ webhooks: [{ url }] }, { webhookSecret, webhooks: [{ url: 'not an address' }] }]) {
    await expect(startTestService(options)).rejects.toMatchObject({ code: 'usage' });
  }
});
