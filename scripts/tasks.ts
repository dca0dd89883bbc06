/** The tasks behind `npm start`, `npm test` and the other scripts. Each builds what it needs first. */
import { join, relative } from 'node:path';
import { messageOf } from '../core/base/errors';
import { buildAll } from './build';
import { packageVsix, VSIX } from './package-vsix';
import { ROOT, runNode } from './shell';
import { start } from './start';

async function runTool(script: string, args: string[]): Promise<number> {
  return (await runNode([join(ROOT, 'node_modules', script), ...args])).status;
}

/** Arguments that name test files narrow the run, as they do for vitest itself. */
function runTests(project: string, args: string[]): Promise<number> {
  return runTool('vitest/vitest.mjs', ['run', '--project', project, ...args]);
}

async function buildPackage(): Promise<void> {
  await buildAll({ tidy: true });
  await packageVsix();
  console.error(`Packaged ${relative(ROOT, VSIX)}.`);
}

const TASKS: Record<string, (args: string[]) => Promise<number | void>> = {
  build: (args) => buildAll({ tidy: args.includes('--tidy') }),
  package: buildPackage,
  start: (args) => buildPackage().then(() => start(args)),
  test: (args) => buildAll().then(() => runTests('quick', args)),
  'test-system': (args) => buildPackage().then(() => runTests('system', args)),
  bench: (args) => buildPackage().then(() => runTool('tsx/dist/cli.mjs', ['test/bench/main.ts', ...args])),
};

const [name = '', ...args] = process.argv.slice(2);
const task =
  TASKS[name] ?? (() => Promise.reject(new Error(`Name one of these tasks: ${Object.keys(TASKS).join(', ')}.`)));
task(args).then(
  (status) => (process.exitCode = status ?? 0),
  (error: unknown) => {
    console.error(messageOf(error));
    process.exitCode = 1;
  },
);
