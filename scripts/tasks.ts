/** The tasks behind `npm start`, `npm test` and the other scripts. Each builds what it needs first. */
import { join, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { messageOf } from '../core/base/errors';
import { isTarget, TARGETS } from '../native/targets';
import { buildAll, buildPortable } from './build';
import { packageForNpm, packageForTarget, packageForThisMachine } from './package';
import { ROOT, runNode } from './shell';
import { start } from './start';

async function runTool(script: string, args: string[]): Promise<number> {
  return (await runNode([join(ROOT, 'node_modules', script), ...args])).status;
}

/** Arguments that name test files narrow the run, as they do for vitest itself. */
function runTests(project: string, args: string[]): Promise<number> {
  return runTool('vitest/vitest.mjs', ['run', '--project', project, ...args]);
}

const announce = (file: string) => console.error(`Packaged ${relative(ROOT, file)}.`);
const buildPackage = () => packageForThisMachine().then(announce);

/** `--target` may be repeated. Without it the package is for this machine. */
async function packageTargets(args: string[]): Promise<void> {
  const { target: typed } = parseArgs({ args, options: { target: { type: 'string', multiple: true } } }).values;
  if (!typed) return buildPackage();
  const names = new Set(typed.flatMap((name) => (name === 'all' ? [...TARGETS, 'npm'] : name)));
  const unknown = [...names].find((name) => name !== 'npm' && !isTarget(name));
  if (unknown !== undefined)
    throw new Error(`"${unknown}" is no target. Name one of ${TARGETS.join(', ')}, npm or all.`);
  const portable = await buildPortable();
  for (const name of names)
    announce(await (isTarget(name) ? packageForTarget(portable, name) : packageForNpm(portable)));
}

const TASKS: Record<string, (args: string[]) => Promise<number | void>> = {
  build: (args) => buildAll({ tidy: args.includes('--tidy') }).then(() => 0),
  package: packageTargets,
  start: (args) => buildPackage().then(() => start(args)),
  test: (args) => buildAll().then(() => runTests('quick', args)),
  'test-system': (args) => buildPackage().then(() => runTests('system', args)),
  'test-platforms': async (args) => {
    await buildAll();
    await packageTargets(['--target', 'all']);
    return runTests('platforms', args);
  },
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
