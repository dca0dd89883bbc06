import { expect, it, onTestFinished, vi } from 'vitest';
import { connect, forget, setRetention } from '../../client/api/index';
import { DAY, HOUR, MINUTE } from '../../core/base/units';
import { runDueWork } from '../../service/maintenance/schedule';
import { chunk, rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { hookedStorage } from '../support/upkeep';

async function serviceWithClock(options = {}) {
  const clock = { now: Date.parse('2026-03-02T09:00:00Z') };
  const service = await startTestService({ clock: () => clock.now, scrubInterval: null, ...options });
  const connection = await connect({ server: service.url, apiKey: service.apiKey, home: scratch() });
  onTestFinished(() => connection.close());
  const api = rawApi(service);
  const save = async (text, fields = {}) => {
    clock.now += MINUTE;
    return (await api.save({ file: text }, fields)).json.snapshot.id;
  };
  const ids = async (source) => (await connection.snapshots(source)).map(({ id }) => id);
  return { service, connection, api, clock, save, ids };
}

it('thins and prunes by itself, on a schedule that outlasts a restart, by the rules of each source', async () => {
  const { service, connection, api, clock, save, ids } = await serviceWithClock();
  const work = [await save('one'), await save('two', { label: 'release' }), await save('three')];
  const all = [await save('four', { source: 'all' }), await save('five', { source: 'all' })];
  await setRetention(connection, 'all', { last: 'all' });
  const after = async (time) => {
    clock.now += time;
    await service.restart();
    await runDueWork(service.running.store);
  };
  await after(0);
  await after(47 * HOUR);
  expect(await ids('work')).toEqual(work);
  await after(2 * HOUR);
  expect(await ids('work')).toEqual(work);
  await after(5 * HOUR);
  expect([await ids('work'), await ids('all')]).toEqual([work.slice(1), all]);
  await after(7 * DAY);
  expect(await api.missing(['one', 'two', 'three', 'four'].map((text) => chunk(text).id))).toEqual([
    true,
    false,
    false,
    false,
  ]);
});

it('stops in the middle of background work when the service is closed', async () => {
  const hooks = {};
  const { service, clock, save } = await serviceWithClock({ ...hookedStorage(hooks), pruneInterval: 100 });
  await save('one');
  let listing = false;
  hooks.list = async function* () {
    for (listing = true; ; await new Promise((next) => setTimeout(next, 5))) yield { name: 'notes.txt', size: 1 };
  };
  await vi.waitFor(() => expect((clock.now += HOUR) && listing).toBe(true), 60_000);
  await service.stop();
});

it('goes by the clock of the service, and keeps the last good snapshot', async () => {
  const { connection, clock, save, ids } = await serviceWithClock();
  const future = await save('one', { time: '2099-01-01T00:00:00.000Z' });
  const [good, partial] = [await save('two'), await save('three', { complete: false })];
  clock.now += DAY;
  const request = { source: 'work', select: { within: HOUR } };
  const result = {
    forgotten: [future],
    kept: [
      { id: good, reasons: ['last complete'] },
      { id: partial, reasons: ['newest'] },
    ],
  };
  expect(await forget(connection, { ...request, dryRun: true })).toEqual(result);
  expect(await ids()).toHaveLength(3);
  expect(await forget(connection, request)).toEqual(result);
  expect(await ids()).toEqual([good, partial]);
});

it('refuses to empty a history by accident', async () => {
  const { connection, save, ids } = await serviceWithClock();
  const made = [await save('one'), await save('two')];
  await expect(forget(connection, { source: 'work', select: made })).rejects.toMatchObject({ code: 'refused' });
  for (const select of [{}, { last: 0 }, []]) {
    await expect(forget(connection, { source: 'work', select })).rejects.toMatchObject({ code: 'bad_request' });
  }
  expect(await ids()).toEqual(made);
});
