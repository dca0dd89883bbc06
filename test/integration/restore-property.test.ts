import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { rollback, undoRollback } from '../../client/api/index';
import { plantTree, randomTree } from '../support/random-trees';
import { restoreBench } from '../support/restore-bench';
import { scratch } from '../support/scratch';
import { describeTree } from '../support/trees';

const RUNS = { seed: 20_26, numRuns: 12, endOnFailure: true };

/** Where a file is kept, so are its links, whichever way the snapshot has them. */
const withoutLinks = (lines) =>
  Object.fromEntries(Object.entries(lines).map(([path, line]) => [path, line.replace(/ = .*/s, '')]));

it('brings random trees back identical, and writes nothing the second time', async () => {
  const bench = await restoreBench();
  await fc.assert(
    fc.asyncProperty(randomTree, async (tree) => {
      const [path, to] = [plantTree(scratch(), tree), join(scratch(), 'out')];
      const snapshot = await bench.snap({ path });
      const first = await bench.restore(snapshot, { to });
      expect(first).toMatchObject({ problems: [], conflicts: [], renamed: [] });
      expect(bench.describe(to)).toEqual(bench.describe(path));
      expect(await bench.restore(snapshot, { to })).toMatchObject({
        written: 0,
        unchanged: first.written,
        conflicts: [],
      });
      expect(bench.describe(to)).toEqual(bench.describe(path));
    }),
    { ...RUNS, numRuns: 25 },
  );
});

it('overwrites one random tree with another, with a copy of every file that goes', async () => {
  const bench = await restoreBench();
  await fc.assert(
    fc.asyncProperty(randomTree, randomTree, async (tree, other) => {
      const [path, around] = [plantTree(scratch(), tree), scratch()];
      fs.mkdirSync(join(around, 'outside'));
      const to = plantTree(join(around, 'out'), other);
      const before = withoutLinks(bench.describe(to));
      const result = await bench.restore(await bench.snap({ path }), { to, overwrite: true });
      expect(result).toMatchObject({ problems: [], conflicts: [] });
      const { '.': root, ...wanted } = withoutLinks(bench.describe(path));
      const after = withoutLinks(bench.describe(to));
      expect(after, root).toMatchObject(wanted);
      expect([fs.readdirSync(around).sort(), fs.readdirSync(join(around, 'outside'))]).toEqual([
        ['out', 'outside'],
        [],
      ]);

      const saved = scratch();
      for (const snapshot of result.safety) await bench.restore(snapshot, { to: saved });
      const copies = withoutLinks(bench.describe(saved));
      const content = (line) => line?.split(' ').toSpliced(1, 2).join(' ');
      for (const [name, line] of Object.entries(before)) {
        if (content(after[name]) !== content(line)) expect(copies[name]).toBe(line);
      }
    }),
    RUNS,
  );
});

it('rolls one random tree back to another, and undoes that', async () => {
  let undone = 0;
  const bench = await restoreBench();
  await fc.assert(
    fc.asyncProperty(randomTree, randomTree, async (tree, later) => {
      const path = plantTree(scratch(), tree);
      const describe = (folder) => describeTree(folder, { mtimes: false });
      const [snapshot, original] = [await bench.snap({ path }), describe(path)];
      execFileSync('chmod', ['-R', 'u+rwX', path]);
      execFileSync('find', [path, '-mindepth', '1', '-delete']);
      const changed = describe(plantTree(path, later));

      const result = await rollback(bench.connection, { snapshot, source: { path } });
      expect(result).toMatchObject({ problems: [], leftAlone: [] });
      expect(withoutLinks(describe(path))).toEqual(withoutLinks(original));
      if (isDeepStrictEqual(withoutLinks(changed), withoutLinks(original)) && !result.undo) return;
      expect(result.undo).not.toBeNull();
      undone++;
      expect(await undoRollback(bench.connection, result.undo)).toMatchObject({ problems: [], leftAlone: [] });
      expect(withoutLinks(describe(path))).toEqual(withoutLinks(changed));
    }),
    RUNS,
  );
  expect(undone).toBeGreaterThan(RUNS.numRuns / 2);
});
