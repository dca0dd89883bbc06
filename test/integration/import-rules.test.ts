import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../../scripts/shell';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';

it('lint names each import that breaks the order, and no other', () => {
  const typeFrom = (path) => `import type { T } from '${path}'; export type T = 1;`;
  const leaf = 'export type T = 1;';
  const project = writeFiles(scratch(), {
    'client/api/door.ts': typeFrom('../backup/inner'),
    'client/backup/inner.ts': leaf,
    'cli/verbs/history/good.ts': typeFrom('../../../client/api/door'),
    'cli/verbs/history/past.ts': typeFrom('../../../client/backup/inner'),
    'client/home/upwards.ts': typeFrom('../backup/inner'),
    'client/base/a.ts': typeFrom('./b'),
    'client/base/b.ts': typeFrom('./a'),
    'client/unplaced/file.ts': typeFrom('../backup/inner'),
  });
  const command = [join(ROOT, 'node_modules/dependency-cruiser/bin/dependency-cruise.mjs'), 'cli', 'client'];
  const flags = ['--config', join(ROOT, '.dependency-cruiser.mjs')];
  const { status, stdout } = spawnSync(process.execPath, [...command, ...flags], {
    cwd: project,
    encoding: 'utf8',
    env: { ...process.env, NO_COLOR: '1' },
  });
  expect(status).not.toBe(0);
  expect(stdout.match(/(?<=error )[\w-]+: \S+/g).sort()).toEqual([
    'no-cycle: client/base/a.ts',
    'no-place: client/unplaced/file.ts',
    'one-direction: client/home/upwards.ts',
    'past-the-door: cli/verbs/history/past.ts',
  ]);
});
