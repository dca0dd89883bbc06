import { cpSync, readlinkSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { connect, getRetention, restore, verify } from '../../client/api/index';
import { repair } from '../../service/maintenance/repair/repair';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { readTree } from '../support/trees';

const FILES = {
  ...Object.fromEntries(Array.from({ length: 150 }, (_, n) => [`many/${n}`, `file ${n}\n`])),
  'long.txt': 'a line that repeats\n'.repeat(30_000),
  'sparse.bin': `start${'\0'.repeat(100_000)}end`,
  'run é.sh': 'echo hello\n',
};

const CASES = [1, 2].flatMap((format) => ['its catalog', 'a repair'].map((way) => [format, way]));

it.each(CASES)('opens a store of format %i through %s, and restores it', async (format, way) => {
  const store = join(scratch(), 'store');
  cpSync(join(__dirname, `../fixtures/store-v${format}`), store, { recursive: true });
  if (way === 'a repair') {
    rmSync(join(store, 'catalog.sqlite'));
    await repair({ store });
  }
  const { url, apiKey } = await startTestService({ store });
  const connection = await connect({ server: url, apiKey, home: scratch() });
  onTestFinished(() => connection.close());
  const snapshots = await connection.snapshots('work');
  expect(snapshots.map(({ label }) => label)).toEqual(['release', null]);
  for (const [at, notes] of ['one', 'three'].entries()) {
    const to = scratch();
    await restore(connection, { snapshot: snapshots[at], to });
    expect(readTree(to)).toEqual({ ...FILES, 'notes.txt': notes });
    expect(readlinkSync(join(to, 'link'))).toBe('long.txt');
    expect(statSync(join(to, 'run é.sh'))).toMatchObject({ mode: 0o100755, mtimeMs: 1_700_000_000_000 });
  }
  expect((await getRetention(connection, 'work')).rules).toEqual({ last: 'all' });
  expect((await verify(connection, { readData: true })).ok).toBe(true);
});
