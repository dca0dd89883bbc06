import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { asChange, listChanges, undoChange } from '../../client/api/index';
import { commitOf } from '../../client/seal/snapshot-codec';
import { readTree } from '../support/trees';
import { workbench } from '../support/workbench';

test('a change of more snapshots than are fetched at first is listed and undone whole', async () => {
  const { connection, folder, write, backUp } = await workbench({ a: 'a', b: 'b', c: 'c' });
  const source = { path: folder, name: 'work' };
  await backUp();
  await asChange(connection, source, { title: 'Long' }, async () => {
    write({ a: 'early' });
    let { snapshot } = await backUp({ cause: 'change' });
    const start = Date.parse(snapshot.time);
    const commits = Array.from({ length: 1100 }, (_, at) => {
      const [id, time] = [randomBytes(16).toString('hex'), new Date(start + 1 + (at >> 4)).toISOString()];
      snapshot = { ...snapshot, id, time, parent: snapshot.id, changes: [], changeCount: 0 };
      return commitOf(snapshot);
    });
    await Promise.all(commits.map((commit) => connection.destination().commit(commit, [], {})));
    write({ b: 'late' });
  });
  await asChange(connection, source, { title: 'Short' }, async () => write({ c: 'newest' }));

  const all = await connection.snapshots('work');
  expect(await connection.snapshots('work', { last: 3 })).toEqual(all.slice(-3));
  const changes = await listChanges(connection, 'work', { limit: 2 });
  expect(changes).toMatchObject([{ title: 'Short' }, { title: 'Long', modified: 2 }]);
  expect(await listChanges(connection, 'work', { limit: 1 })).toEqual(changes.slice(0, 1));
  await undoChange(connection, { source, change: changes[1].id });
  expect(readTree(folder)).toEqual({ a: 'a', b: 'b', c: 'newest' });
  expect(await listChanges(connection, 'work', { limit: 1 })).toMatchObject([{ title: 'Undo: Long' }]);
});
