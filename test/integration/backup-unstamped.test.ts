import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { RunControl } from '../../client/api/index';
import { changesBetween } from '../../client/backup/changes';
import { hintsFor } from '../../client/backup/hints';
import { treeSourceReader } from '../../client/backup/read-source';
import { Run } from '../../client/backup/run';
import { locate } from '../../client/source/place';
import { workbench } from '../support/workbench';

const MAPPER = `
import mmap, sys
with open(sys.argv[1], 'r+b') as file, mmap.mmap(file.fileno(), 0) as pages:
    for line in sys.stdin:
        pages[:3] = line[:3].encode()
        print(flush=True)
`;

/** A program that writes three letters at a time through one shared mapping. Each write is older than a clock tick on return. */
function mapFile(path) {
  const child = spawn('python3', ['-c', MAPPER, path]);
  onTestFinished(() => void child.kill());
  const write = async (text) => {
    child.stdin.write(`${text}\n`);
    await once(child.stdout, 'data');
    await sleep(50);
  };
  return { write, end: () => (child.stdin.end(), once(child, 'exit')) };
}

async function reading({ folder, connection: { codec, home } }) {
  const reader = treeSourceReader(await locate(folder), { path: folder }, home);
  const sink = { offer: (objects) => objects.forEach(({ lease }) => lease?.release()), room: async () => {} };
  return {
    read: async (previous, ...hinted) =>
      (
        await reader(new Run(codec, sink, new RunControl(), expect.fail), {
          previous,
          hints: hinted.length ? hintsFor(hinted) : undefined,
        })
      ).root,
    changed: (before, after) => changesBetween(codec.helper, before, after).changes.map(({ path }) => path),
  };
}

it('keeps the last bytes of a file that was mapped during a backup, and then trusts it again', async () => {
  const { folder, backUp, contents } = await workbench({ db: '...', other: '1' });
  const mapping = mapFile(join(folder, 'db'));
  await mapping.write('old');
  await backUp();
  await mapping.write('new');
  await mapping.end();
  const { snapshot, stats } = await backUp();
  expect([(await contents(snapshot)).db, stats.filesRead]).toEqual(['new', 1]);
  expect((await backUp()).stats.filesRead).toBe(0);
});

it('finds them at the next whole scan where a save had read the file', async () => {
  const bench = await workbench({ 'd/db': '...', 'd/other': '1' });
  const { read, changed } = await reading(bench);
  const first = await read(undefined);
  const mapping = mapFile(join(bench.folder, 'd/db'));
  await mapping.write('old');
  const saved = await read(await read(first, 'd/db'), 'd/other');
  await mapping.write('new');
  await mapping.end();
  expect(changed(saved, await read(saved))).toEqual(['d/db']);
});

it('takes every name of a hard link when one of them changes', async () => {
  const bench = await workbench({ 'a/file': 'old', 'b/other': '' });
  fs.linkSync(join(bench.folder, 'a/file'), join(bench.folder, 'b/link'));
  const { read, changed } = await reading(bench);
  const before = await read(undefined);
  fs.appendFileSync(join(bench.folder, 'a/file'), 'er');
  expect(changed(before, await read(before, 'a/file'))).toEqual(['a/file', 'b/link']);
});
