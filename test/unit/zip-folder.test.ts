import { setImmediate } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { GiB, MiB } from '../../core/base/limits';
import { blankEntry } from '../../core/format/entry';
import { archiveMembers } from '../../service/site/archive-members';
import { zipFolder } from '../../service/site/zip-folder';

const STAMP = { mode: 0o644, mtimeSec: 1, mtimeNsec: 0 };
const CHUNK = Buffer.alloc(MiB);

test('an archive is read no further than its consumer takes it, and not at all once that has left', async () => {
  let chunksRead = 0;
  const tree = {
    list: async () => [{ ...blankEntry('huge', 'file', STAMP), id: 'list', size: GiB }],
    async *extents() {
      for (let offset = 0; offset < GiB; offset += MiB) yield [{ offset, size: MiB, id: 'chunk' }];
    },
    objects: { read: async (_kind, ids) => ids.map(() => (chunksRead++, CHUNK)) },
  };
  const letItRun = async () => {
    for (let turn = 0; turn < 300; turn++) await setImmediate();
  };
  const parts = zipFolder(tree, { ...blankEntry('top', 'folder', STAMP), id: 'top' });
  for (let taken = 0; taken < MiB;) taken += (await parts.next()).value.length;
  await letItRun();
  await parts.return(undefined);
  await letItRun();
  expect(chunksRead).toSatisfy((count: number) => count > 0 && count < 32);
});

test.each([
  ['deep', 'a'],
  ['long', 'a'.repeat(1000)],
])('an archive stops at a path that is too %s', async (_, name) => {
  const folder = { ...blankEntry(name, 'folder', STAMP), id: 'folder' };
  const members = archiveMembers({ list: async () => [folder] }, folder);
  const readAll = async () => {
    while (!(await members.next()).done);
  };
  await expect(readAll()).rejects.toMatchObject({ code: 'too_large' });
});
