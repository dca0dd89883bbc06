import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { withConnection } from '../../client/api/index';
import { linuxTree } from './data';
import { makeLongHistory } from './long-history';
import { median, remove } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';
import { HOLDFAST, startService } from './tools';

const REWRITTEN_IN = 'kernel';
const RUNS_A_ROUND = 5;
/** Each run starts with the watcher and its sender at rest. */
const REST = 1000;

/** Whole runs of the command in the Linux tree, which has a watcher and 10,000 snapshots. */
export async function undoSuite({ work, rounds }: Settings): Promise<void> {
  const [tree, home] = [await linuxTree(), join(work, 'home')];
  const names = readdirSync(join(tree, REWRITTEN_IN)).filter((name) => name.endsWith('.c'));
  const originals = new Map(
    names
      .slice(0, 30)
      .map((name) => join(tree, REWRITTEN_IN, name))
      .map((path) => [path, readFileSync(path, 'utf8')]),
  );
  const service = await startService(join(work, 'store'));
  const env = { ...process.env, HOLDFAST_HOME: home, CLAUDE_PROJECT_DIR: '' };
  try {
    await withConnection({ server: service.url, apiKey: service.apiKey, home }, (connection) =>
      makeLongHistory(connection, tree, 'linux', { depth: 1, neighbours: 0 }),
    );
    const stop = await startWatcher(tree, { ...env, HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
    const times = await measure(tree, env, originals, rounds * RUNS_A_ROUND).finally(stop);
    const bare = median(times.bare);
    printTable(
      `Changes in \`linux-source-6.1\`, with a watcher and 10,000 snapshots, medians of ${times.log.length}`,
      ['case', 'time'],
      [
        ['`node -e 0`', milliseconds(bare)],
        ['`hook` before a turn', against(median(times.before), 'at most', 1.5 * bare + 50, milliseconds)],
        [
          '`hook` after a turn that rewrote 30 files',
          against(median(times.after), 'at most', 1.5 * bare + 50, milliseconds),
        ],
        ['`log`', against(median(times.log), 'at most', 500, milliseconds)],
        [
          '`undo` of that turn, with later edits to 2 of its files',
          against(median(times.undo), 'at most', 500, milliseconds),
        ],
      ],
    );
  } finally {
    for (const [path, text] of originals) writeFileSync(path, text);
    await Promise.all([remove(join(tree, 'dir')), service.stop()]);
  }
}

async function startWatcher(tree: string, env: NodeJS.ProcessEnv): Promise<() => Promise<unknown>> {
  const child = spawn(HOLDFAST, ['watch', tree, '--name', 'linux', '--json'], {
    env,
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exit = once(child, 'exit');
  const lines = createInterface({ input: child.stdout });
  await Promise.race([
    new Promise<void>((idle) => lines.on('line', (line) => line.includes('"state":"idle"') && idle())),
    exit.then(() => Promise.reject(new Error('The watcher has ended.'))),
  ]);
  return () => (child.kill(), exit);
}

async function measure(tree: string, env: NodeJS.ProcessEnv, originals: ReadonlyMap<string, string>, runs: number) {
  const times: Record<'bare' | 'before' | 'after' | 'log' | 'undo', number[]> = {
    bare: [],
    before: [],
    after: [],
    log: [],
    undo: [],
  };
  const time = async (what: keyof typeof times, program: string, args: string[], input?: object) => {
    await sleep(REST);
    const started = performance.now();
    const { status, stdout, stderr } = spawnSync(program, args, {
      cwd: tree,
      env,
      input: JSON.stringify(input),
      encoding: 'utf8',
    });
    times[what].push(performance.now() - started);
    if (status !== 0) throw new Error(`${what} exited with ${status}: ${stderr}`);
    return stdout;
  };
  const paths = [...originals.keys()];
  for (let run = 0; run < runs; run++) {
    const [prompt, turn] = [`Turn ${run}`, { session_id: 'bench', cwd: tree }];
    await time('bare', process.execPath, ['-e', '0']);
    await time('before', HOLDFAST, ['hook'], { ...turn, hook_event_name: 'UserPromptSubmit', prompt });
    for (const path of paths) writeFileSync(path, `/* ${prompt} */\n${readFileSync(path, 'utf8')}`);
    await time('after', HOLDFAST, ['hook'], { ...turn, hook_event_name: 'Stop' });
    const [newest] = JSON.parse(await time('log', HOLDFAST, ['log', '--json'])) as { id: string; title: string }[];
    for (const path of paths.slice(0, 2)) writeFileSync(path, `/* Later, ${run} */\n`, { flag: 'a' });
    const { written, merged } = JSON.parse(await time('undo', HOLDFAST, ['undo', newest!.id, '--json'])) as Record<
      string,
      number
    >;
    if (newest!.title !== prompt || written !== 30 || merged !== 2)
      throw new Error(`The undo of "${newest!.title}" wrote ${written} files and merged ${merged}.`);
  }
  return times;
}
