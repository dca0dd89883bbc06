import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { copySnapshots } from '../../client/api/index';
import { commitOf } from '../../client/seal/snapshot-codec';
import { frameOf } from '../../core/format/frame';
import { encodePack } from '../../core/format/pack';
import { pageFolder } from '../../core/format/paging';
import { batches } from '../../service/base/batches';
import { workbench } from '../support/workbench';

const SNAPSHOTS = 520;

test('a long history costs little more than a request a snapshot, and keeps its order where times are equal', async () => {
  const [{ connection: from, backUp }, { connection: to }] = [await workbench({ file: 'text' }), await workbench()];
  const { snapshot } = await backUp();
  const [file] = await from.tree.list(snapshot.root);
  const numbers = Array.from({ length: SNAPSHOTS }, (_, n) => n);
  const commit = async (n: number) => {
    const pages = pageFolder(from.codec, [{ ...file, mtimeSec: n }]);
    const time = new Date(Date.UTC(2020, 0) + (n % (SNAPSHOTS - 40))).toISOString();
    const request = { ...commitOf(snapshot), id: randomBytes(16).toString('hex'), root: pages[0].id, time };
    await from.destination().commit(request, encodePack(from.codec.helper, [await frameOf(from.codec, pages)]), {});
  };
  for (const some of batches(numbers, 40)) await Promise.all(some.map(commit));

  const first = await copySnapshots(from, to);
  const order = async (end) => (await end.snapshots()).map(({ id, root, time }) => [id, root, time]);
  expect(await order(to)).toEqual(await order(from));
  expect(first.stats.requests).toBeLessThan(1.05 * SNAPSHOTS + 10);
  const second = await copySnapshots(from, to);
  expect(second.sources).toMatchObject([{ copied: 0, present: SNAPSHOTS + 1 }]);
  expect(second.stats.requests).toBeLessThan(SNAPSHOTS / 50);
});
