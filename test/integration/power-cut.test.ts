import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { connect, forget, prune } from '../../client/api/index';
import { volatileDisk } from '../support/power-cut';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { snapshotContents } from '../support/workbench';

async function withClient(service, use) {
  const connection = await connect({ server: service.url, apiKey: service.apiKey, home: scratch() });
  return use(connection).finally(() => connection.close());
}

/** Cuts the power after each acknowledgement, and reads every snapshot from what is left. The catalog keeps all it has. */
async function saveAndCut(skip = undefined) {
  const store = scratch();
  const disk = volatileDisk(store, skip);
  const service = await startTestService({ store, fileSystem: disk.fileSystem });
  const expected = new Map();
  const cut = async () => {
    const left = scratch();
    disk.leftovers(left);
    for (const name of ['holdfast.json', 'catalog.sqlite', 'catalog.sqlite-wal'])
      copyFileSync(join(store, name), join(left, name));
    await withClient(await startTestService({ store: left, apiKey: service.apiKey }), async (connection) => {
      const found = await connection.snapshots();
      expect(found.map(({ id }) => id)).toEqual([...expected.keys()]);
      for (const snapshot of found)
        expect(await snapshotContents(connection, snapshot)).toEqual(expected.get(snapshot.id));
    });
  };
  for (const files of [
    { a: 'one', b: 'stays' },
    { a: 'two', b: 'stays' },
  ]) {
    expected.set((await rawApi(service).save(files)).json.snapshot.id, files);
    await cut();
  }
  await withClient(service, async (connection) => {
    expected.delete((await forget(connection, { source: 'work', select: { last: 1 } })).forgotten[0]);
    expect((await prune(connection)).packsWritten).toBe(1);
  });
  await cut();
}

it('has every acknowledged snapshot after a power cut', () => saveAndCut());

it.each(['file', 'folder', 'parents'])('would lose one without the flush of the %s', async (flush) => {
  await expect(saveAndCut(flush)).rejects.toMatchObject({ code: 'damaged' });
});
