/** Disks fold case by default on Windows and macOS. exFAT does that on Linux. */
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { rollback, undoChange, undoRollback } from '../../client/api/index';
import { runNode } from '../../scripts/shell';
import { mountExfat } from '../support/loop-devices';
import { restoreBench } from '../support/restore-bench';
import { seeded } from '../support/seeded';
import { describeTree } from '../support/trees';

const HISTORIES = Number(process.env.HOLDFAST_EXFAT_HISTORIES ?? 4);
const NAMES = ['a', 'A', 'src', 'Src', 'SRC', 'main.ts', 'Main.ts', 'é', 'É'];

const alike = (one: string, other: string) => one.toLowerCase() === other.toLowerCase();
const state = (folder: string) => describeTree(folder, { mtimes: false });

/** Writes, removes and respells, among names that the disk takes for one. */
function editor(seed: string, root: string) {
  const { below, chance, pick } = seeded(seed);
  let made = 0;
  const entries = (kind = '') =>
    Object.entries(state(root))
      .filter(([, line]) => line.startsWith(kind))
      .map(([path]) => join(root, Buffer.from(path, 'latin1').toString()));
  const step = () => {
    const [existing, roll] = [pick(entries()), below(100)];
    if (existing === root || roll < 50) {
      const [folder, name] = [pick(entries('folder')), pick(NAMES)];
      // FUSE caches each spelling as a file of its own, so what is there is reached only by the one that it has.
      const there = join(folder, fs.readdirSync(folder).find((other) => alike(other, name)) ?? name);
      if (chance(50) || fs.statSync(there, { throwIfNoEntry: false })?.isDirectory())
        fs.rmSync(there, { recursive: true, force: true });
      const path = fs.existsSync(there) ? there : join(folder, name);
      const inFolder = chance(40) && !fs.existsSync(path);
      if (inFolder) fs.mkdirSync(path);
      fs.writeFileSync(inFolder ? join(path, pick(NAMES)) : path, `${seed} ${++made}\n`.repeat(made));
    } else if (roll < 60) fs.rmSync(existing, { recursive: true });
    else {
      const spellings = NAMES.filter((name) => alike(name, basename(existing)));
      fs.renameSync(existing, join(dirname(existing), pick(spellings.filter((name) => name !== basename(existing)))));
    }
  };
  return (steps: number) => Array.from({ length: steps }, step);
}

it(
  'restores, rolls back and undoes seeded histories to the exact tree, spelling included',
  { timeout: 600_000 },
  async () => {
    const [bench, disk] = [await restoreBench(), mountExfat(256)];
    for (let history = 0; history < HISTORIES; history++) {
      const name = `history${history}`;
      const source = { path: join(disk, name), name };
      fs.mkdirSync(source.path);
      const edit = editor(name, source.path);
      edit(12);
      const [first, before] = [await bench.snap(source), state(source.path)];
      edit(6);
      fs.writeFileSync(join(source.path, 'new'), name);
      const [second, after] = [await bench.snap({ ...source, label: 'second' }), state(source.path)];

      const to = join(disk, `${name}-copy`);
      expect(await bench.restore(second, { to }), name).toMatchObject({ problems: [], conflicts: [], renamed: [] });
      expect(state(to), `${name}: restore`).toEqual(after);
      expect(await bench.restore(first, { to, overwrite: true }), name).toMatchObject({ problems: [], renamed: [] });
      expect(state(to), `${name}: overwrite`).toMatchObject(before);

      const undone = await undoChange(bench.connection, { source, change: second.id });
      expect(undone, name).toMatchObject({ problems: [], conflicts: [], leftAlone: [] });
      expect(state(source.path), `${name}: undo`).toEqual(before);
      await undoChange(bench.connection, { source, change: undone.undo });
      expect(state(source.path), `${name}: redo`).toEqual(after);

      const rolledBack = await rollback(bench.connection, { source, snapshot: first });
      expect(state(source.path), `${name}: rollback`).toEqual(before);
      await undoRollback(bench.connection, rolledBack.undo);
      expect(state(source.path), `${name}: undo of the rollback`).toEqual(after);
    }
  },
);

it('passes the model test of kills and faults, with the store there too', { timeout: 600_000 }, async () => {
  const env = { ...process.env, HOLDFAST_MODEL_DISK: mountExfat(512), HOLDFAST_KILLS: '8' };
  const args = ['node_modules/vitest/vitest.mjs', 'run', '--project', 'quick', 'integration/model.test'];
  const { status, output } = await runNode(args, { env, stdio: 'pipe' });
  expect(status, output).toBe(0);
  expect(fs.readdirSync(env.HOLDFAST_MODEL_DISK)).not.toEqual([]);
});
