import { randomBytes } from 'node:crypto';
import { expect, it, onTestFinished } from 'vitest';
import {
  backup,
  connect,
  forget,
  forgetPath,
  getRetention,
  prune,
  sealVault,
  setRetention,
  verify,
} from '../../client/api/index';
import { repair } from '../../service/maintenance/repair/repair';
import { runDueWork } from '../../service/maintenance/schedule';
import { newDatabase, newS3Store } from '../support/engines';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { snapshotContents, writeFiles } from '../support/workbench';

it.each(['plain', 'sealed'])('forgets, prunes, heals and repairs a %s vault on S3 and PostgreSQL', async (kind) => {
  const backends = { ...newS3Store(), database: await newDatabase() };
  const service = await startTestService(backends);
  const options = { server: service.url, apiKey: service.apiKey, home: scratch() };
  if (kind === 'sealed') await sealVault(options, (options.passphrase = 'correct horse battery'));
  const connection = await connect(options);
  onTestFinished(() => connection.close());
  const { store } = service.running;
  const packs = async () => {
    const names = [];
    for await (const { name } of store.storage.list('packs/')) names.push(name);
    return names;
  };

  const [kept, path] = [randomBytes(20_000), scratch()];
  writeFiles(path, { kept, secret: randomBytes(50_000) });
  for (const notes of ['one', 'two']) await backup(connection, { path: writeFiles(path, { notes }), name: 'work' });
  await setRetention(connection, 'work', { daily: 7 });
  await forget(connection, { source: 'work', select: { last: 1 } });
  await forgetPath(connection, { source: 'work', path: 'secret' });
  await store.storage.put('packs/default/left.pack', [Buffer.from('half')]);
  expect(await prune(connection)).toMatchObject({ orphansRemoved: 1, strandedObjects: 0 });
  // What is kept fills six sectors, and its parity four.
  expect((await connection.usage()).storedBytes).toBe(10 * 4096);
  const [pack, ...others] = await packs();
  expect(others).toEqual([]);

  // The table and the parity go, and one bit of the file.
  const bytes = await store.storage.get(pack, 0, 100_000);
  bytes[10_000] ^= 1;
  await store.storage.put(pack, [bytes.subarray(0, -4 * 4096 - 10)]);
  expect((await verify(connection)).filesHit).toContainEqual({ source: 'work', path: 'kept', snapshots: 1 });
  await backup(connection, { path, name: 'work' });
  await prune(connection);
  for (let ticks = 0; ticks < 2; ticks++) await runDueWork(store);
  const snapshots = await connection.snapshots();

  await service.stop();
  await expect(repair(backends)).rejects.toMatchObject({ code: 'refused' });
  const database = await newDatabase();
  expect(await repair({ ...backends, database })).toMatchObject({ unreadablePacks: [], snapshotsWithHoles: [] });
  await service.restart({ database });
  expect(await connection.snapshots()).toEqual(snapshots);
  expect(await snapshotContents(connection, snapshots[0])).toEqual({ kept: kept.toString('latin1'), notes: 'two' });
  expect((await getRetention(connection, 'work')).rules).toEqual({ daily: 7 });
  expect((await verify(connection, { readData: true })).ok).toBe(true);
});
