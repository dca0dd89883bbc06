/** On real ext4 file systems in files of the test's own. */
import { randomBytes } from 'node:crypto';
import { appendFileSync, copyFileSync, statfsSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { expect, it, onTestFinished } from 'vitest';
import { backup, connect, forget, prune, restore, verify } from '../../client/api/index';
import { MiB } from '../../core/base/limits';
import { attach, system } from '../support/loop-devices';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { describeTree } from '../support/trees';
import { snapshotContents, writeFiles } from '../support/workbench';

/** With a journal that commits only when asked, so that nothing is flushed by chance. */
function smallDisk() {
  const image = join(scratch(), 'disk.img');
  writeFileSync(image, '');
  truncateSync(image, 48 * MiB);
  system('mkfs.ext4', '-q', '-m', '0', '-E', 'lazy_itable_init=0,lazy_journal_init=0', image);
  return { image, folder: attach(image).mount('commit=600').folder };
}

async function serviceOn(folder) {
  const service = await startTestService({ store: join(folder, 'store') });
  const connection = await connect({ server: service.url, apiKey: service.apiKey, home: scratch(), retryFor: 0 });
  onTestFinished(() => connection.close());
  return { service, connection };
}

function fillUp(folder) {
  for (const size of [MiB, 1024]) {
    expect(() => {
      for (;;) appendFileSync(join(folder, 'someone-else'), Buffer.alloc(size, 1));
    }).toThrow('ENOSPC');
  }
}

it.each(['while it runs', 'while it is stopped'])(
  'lists, restores, forgets and prunes on a disk that fills %s',
  async (when) => {
    const disk = smallDisk();
    const { service, connection } = await serviceOn(disk.folder);
    const work = writeFiles(join(scratch(), 'work'), { stays: randomBytes(MiB) });
    const save = (bytes) => backup(connection, { path: writeFiles(work, { changes: randomBytes(bytes) }) });
    for (let saves = 0; saves < 2; saves++) await save(6 * MiB);
    const { snapshot } = await save(MiB);
    const saved = describeTree(work);
    if (when.includes('stopped')) await service.stop();
    fillUp(disk.folder);
    if (when.includes('stopped')) await service.restart();
    await expect(save(8 * MiB)).rejects.toMatchObject({
      code: 'storage_full',
      message: expect.stringContaining('disk is full'),
    });

    expect(await connection.snapshots()).toHaveLength(3);
    const to = join(scratch(), 'restored');
    await restore(connection, { snapshot, to });
    expect(describeTree(to)).toEqual(saved);
    expect((await forget(connection, { source: 'work', select: { last: 1 } })).forgotten).toHaveLength(2);
    await prune(connection);
    const { bavail, bsize } = statfsSync(disk.folder);
    expect(bavail * bsize).toBeGreaterThan(10 * MiB);
    await save(8 * MiB);
    expect((await verify(connection, { readData: true })).ok).toBe(true);
  },
);

it.each([
  ['has', 'full', 2],
  ['would lose', 'off', 1],
])('%s an acknowledged snapshot after a power cut, with the flush of the catalog %s', async (_, flush, left) => {
  const disk = smallDisk();
  const { service } = await serviceOn(disk.folder);
  await rawApi(service).save({ a: 'one' });
  if (flush === 'off') await sql`pragma synchronous = off`.execute(service.running.store.catalog.engine.writer);
  await rawApi(service).save({ a: 'two' });
  // The image has just what the kernel has sent to the device, and nothing of what it still holds in memory.
  const afterCut = join(scratch(), 'after-cut.img');
  copyFileSync(disk.image, afterCut);

  const { connection } = await serviceOn(attach(afterCut).mount().folder);
  const contents = await Promise.all(
    (await connection.snapshots()).map((snapshot) => snapshotContents(connection, snapshot)),
  );
  expect(contents).toEqual([{ a: 'one' }, { a: 'two' }].slice(0, left));
});

it('raises an alert before the disk is full, and clears it when there is room', async () => {
  const { folder } = smallDisk();
  const { connection } = await serviceOn(folder);
  expect(await connection.alerts()).toEqual([]);
  const { bavail, blocks, bsize } = statfsSync(folder);
  writeFileSync(join(folder, 'someone-else'), Buffer.alloc(Math.floor(bavail - 0.08 * blocks) * bsize, 1));
  expect(await connection.alerts()).toMatchObject([{ kind: 'disk', vault: null }]);
  truncateSync(join(folder, 'someone-else'));
  expect(await connection.alerts()).toEqual([]);
});
