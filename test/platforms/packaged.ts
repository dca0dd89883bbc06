/** The files of a package, as `npm run package` left it, and the smoke suite on them. */
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect } from 'vitest';
import type { Target } from '../../native/targets';
import { vsixFor } from '../../scripts/package';
import { run } from '../../scripts/shell';
import { scratch } from '../support/scratch';
import type { Runtime } from './runtimes';

/** The `dist/` of a target's VSIX, far from any node_modules. */
export async function unpacked(target: Target): Promise<string> {
  if (!existsSync(vsixFor(target))) throw new Error(`Run "npm run package -- --target ${target}" first.`);
  const folder = scratch();
  await run('unzip', ['-q', vsixFor(target), '-d', folder]);
  return join(folder, 'extension/dist');
}

export async function expectSmokeToPass(runtime: Runtime, dist: string, firstLine: RegExp): Promise<void> {
  const smoke = join(scratch(), 'smoke.js');
  buildSync({ entryPoints: [join(__dirname, 'smoke.ts')], bundle: true, platform: 'node', outfile: smoke });
  const { status, output } = await runtime.node([smoke, dist, scratch()].map(runtime.path));
  expect(status, output).toBe(0);
  expect(output).toMatch(firstLine);
  expect(output).toContain('ok: verify');
}
