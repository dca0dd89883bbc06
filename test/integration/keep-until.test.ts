import { expect, it } from 'vitest';
import { DAY, MINUTE } from '../../core/base/units';
import { plainSnapshot } from '../../core/tree/snapshot';
import { forget } from '../../service/maintenance/forget/forget';
import { repair } from '../../service/maintenance/repair/repair';
import { runDueWork } from '../../service/maintenance/schedule';
import { commitOf, rawApi } from '../support/raw-api';
import { startTestService } from '../support/service';
import { jobOn } from '../support/upkeep';

const SAFETY = { details: { ...commitOf('').details, cause: 'safety' } };

async function bench() {
  const clock = { now: Date.parse('2026-03-02T09:00:00Z') };
  const service = await startTestService({ clock: () => clock.now, scrubInterval: null });
  const api = rawApi(service);
  return {
    service,
    api,
    clock,
    inTime: (milliseconds) => new Date(clock.now + milliseconds).toISOString(),
    async save(text, fields = {}) {
      clock.now += MINUTE;
      return (await api.save({ file: text }, fields)).json.snapshot;
    },
    extend: async ({ id }, keepFor, headers = {}) =>
      (await api.call('PATCH', `/snapshots/${id}`, { keepFor }, headers)).json,
    thin: async (select: Parameters<typeof forget>[1]['select'] = { last: 1 }) =>
      forget(await jobOn(service), { source: 'work', select }),
  };
}

it('keeps a snapshot from every rule until its time, by the clock of the service', async () => {
  const { service, api, clock, inTime, save, thin } = await bench();
  const held = await save('one', { keepFor: 10 * DAY, time: '2020-01-01T00:00:00.000Z' });
  expect(held.keepUntil).toBe(inTime(10 * DAY));
  const [plain, last] = [await save('two'), await save('three')];
  expect(plain).not.toHaveProperty('keepUntil');
  expect(plainSnapshot(held).keepUntil).toBe(held.keepUntil);
  expect(plainSnapshot({ ...plain, details: { ...plain.details, keepUntil: held.keepUntil } })).not.toHaveProperty(
    'keepUntil',
  );

  await api.call('PUT', '/sources/work/retention', { rules: { last: 1 } });
  await runDueWork(service.running.store);
  clock.now += DAY;
  await runDueWork(service.running.store);
  expect((await api.get('/snapshots')).snapshots).toEqual([held, last]);
  clock.now = Date.parse(held.keepUntil) - 1;
  expect((await thin()).kept[0]).toEqual({ id: held.id, reasons: [`kept until ${held.keepUntil}`] });
  clock.now++;
  expect((await thin()).forgotten).toEqual([held.id]);
});

it('forgets it all the same by id, and with everything', async () => {
  const { save, thin } = await bench();
  const [first, second] = [await save('one', { keepFor: DAY }), await save('two', { keepFor: DAY })];
  expect((await thin([first.id])).forgotten).toEqual([first.id]);
  expect((await thin('everything')).forgotten).toEqual([second.id]);
});

it('lets a key that appends extend the time, and nobody shorten it', async () => {
  const { api, inTime, save, extend } = await bench();
  const { key } = (await api.call('POST', '/keys', { name: 'laptop', role: 'append' })).json;
  const snapshot = await save('one');
  const extended = await extend(snapshot, 366 * DAY, { authorization: `Bearer ${key}` });
  expect(extended).toEqual({ ...snapshot, keepUntil: inTime(366 * DAY) });
  expect(await extend(snapshot, 0)).toEqual(extended);
  for (const keepFor of [-1, 1.5, 366 * DAY + 1, '1d', null]) {
    expect((await extend(snapshot, keepFor)).code).toBe('bad_request');
    expect((await api.save({ file: 'two' }, { keepFor })).json.code).toBe('bad_request');
  }
});

it('extends the snapshot that stands for a commit with no change', async () => {
  const { api, inTime, save } = await bench();
  const first = await save('one');
  const same = await save('one', { ifChanged: true, keepFor: DAY });
  expect(same).toEqual({ ...first, keepUntil: inTime(DAY) });
  expect((await api.get('/snapshots')).snapshots).toEqual([same]);
});

it('honours an extension that comes after a forget has made its choice', async () => {
  const { service, save, extend, thin } = await bench();
  const [first] = [await save('one'), await save('two')];
  const { catalog } = service.running.store;
  const write = catalog.write.bind(catalog);
  catalog.write = async (vault, work) => {
    catalog.write = write;
    await extend(first, DAY);
    return write(vault, work);
  };
  expect((await thin()).forgotten).toEqual([]);
});

it("keeps an older client's safety snapshot for 30 days, which a shorter extension leaves", async () => {
  const { clock, save, extend, thin } = await bench();
  const [safety, patched] = [await save('one', SAFETY), await save('two', SAFETY)];
  await save('three');
  expect(safety).not.toHaveProperty('keepUntil');
  await extend(patched, DAY);
  clock.now = Date.parse(safety.receivedAt) + 30 * DAY - 1;
  expect((await thin()).forgotten).toEqual([]);
  clock.now += 2 * MINUTE;
  expect((await thin()).forgotten).toEqual([safety.id, patched.id]);
});

it.skipIf(process.env.TEST_ENGINES)('holds through a rewrite and a repair', async () => {
  const { service, api, save, extend, thin } = await bench();
  const [first, second] = [await save('one', { keepFor: DAY }), await extend(await save('two'), DAY)];
  const last = await save('three');
  const rewrite = { id: first.id, root: last.root, ifRoot: first.root, complete: true, details: first.details };
  await api.call('POST', '/rewrite', { snapshots: [rewrite] });
  await service.stop();
  await repair({ store: service.store });
  await service.restart();
  expect((await thin()).forgotten).toEqual([]);
  expect((await api.get('/snapshots')).snapshots).toEqual([{ ...first, root: last.root }, second, last]);
});
