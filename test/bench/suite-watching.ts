import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { KiB } from '../../core/base/limits';
import { MINUTE, SECOND } from '../../core/base/units';
import { linuxTree, seededBelow, writeNoise } from './data';
import { median } from './measure';
import { usageOf } from './process-usage';
import { mebibytes, milliseconds, printTable, type Settings } from './report';
import { HOLDFAST, startService } from './tools';

const WRITES = 30;
const DATABASE_BYTES = 200e6;
const DATABASE_WRITES = { count: 60, every: 3 * SECOND };

type Watcher = Awaited<ReturnType<typeof startWatcher>>;

/** What `holdfast watch` costs all day: for a write from outside, and at rest. */
export async function watchingSuite({ work }: Settings): Promise<void> {
  const folders: [what: string, folder: string, file: string][] = [
    ['`linux-source-6.1`', await linuxTree(), 'drivers/net/ethernet/intel/e1000/e1000_main.c'],
  ];
  for (const [layout, inOne] of [
    ['in folders of 40', 40],
    ['in one folder', Infinity],
  ] as const) {
    for (const count of [20_000, 200_000]) {
      const folder = join(work, `files-${folders.length}`);
      folders.push([`${count.toLocaleString('en')} files ${layout}`, folder, makeFiles(folder, count, inOne)]);
    }
  }
  const rows: string[][] = [];
  const watchers: Watcher[] = [];
  try {
    for (const [what, folder, file] of folders) {
      const watcher = await startWatcher(join(work, `watcher-${rows.length}`), folder, ['--settle', '0']);
      watchers.push(watcher);
      rows.push([what, ...(await timeWrites(watcher, join(folder, file)))]);
    }
    await sleep(MINUTE);
    const memory = watchers.map(({ both }) => both.map((usage) => mebibytes(usage.residentBytes())).join(', '));
    const shares = await Promise.all(watchers.map((watcher) => shareOfCore(watcher, () => sleep(MINUTE))));
    printTable(
      `A write from outside, median of ${WRITES}, and a minute later. Pairs are the watcher and the service`,
      ['watching', 'until kept', 'until on the service', 'CPU for it', 'memory at rest', 'CPU at rest'],
      rows.map((row, at) => [...row, memory[at]!, shares[at]!]),
    );
  } finally {
    for (const watcher of watchers) await watcher.stop();
  }
}

/** A large file that is written a little every few seconds. */
export async function databaseSuite({ work }: Settings): Promise<void> {
  const file = join(work, 'folder/data.db');
  writeNoise(file, 'database', DATABASE_BYTES);
  const watcher = await startWatcher(work, join(work, 'folder'), []);
  let snapshots = 0;
  watcher.events.on('finished', () => snapshots++);
  const writeOften = async () => {
    for (let n = 0; n < DATABASE_WRITES.count; n++) {
      writeNoise(file, `page ${n}`, 4 * KiB, seededBelow(`at ${n}`, DATABASE_BYTES - 4 * KiB));
      await sleep(DATABASE_WRITES.every);
    }
  };
  const share = await shareOfCore(watcher, writeOften).finally(() => watcher.stop());
  printTable(
    'A file of 200 MB, with 4 KiB written every 3 s',
    ['writes', 'snapshots', 'CPU of the watcher and the service'],
    [[String(DATABASE_WRITES.count), String(snapshots), share]],
  );
}

/** Returns the path of one of them. */
function makeFiles(root: string, count: number, inOne: number): string {
  const folderOf = (n: number) => join(`${Math.floor(n / inOne / 50)}`, `${Math.floor(n / inOne)}`);
  for (let n = 0; n < count; n++) {
    if (n % inOne === 0) mkdirSync(join(root, folderOf(n)), { recursive: true });
    writeFileSync(join(root, folderOf(n), `file-${n}.txt`), `line of file ${n}\n`.repeat(20));
  }
  return join(folderOf(count / 2), `file-${count / 2}.txt`);
}

/** Resolves when the service has the baseline. */
async function startWatcher(work: string, folder: string, flags: string[]) {
  const service = await startService(join(work, 'store'));
  const connection = { HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey };
  const env = { ...process.env, ...connection, HOLDFAST_HOME: join(work, 'home') };
  const child = spawn(HOLDFAST, ['watch', folder, '--json', ...flags], { env, stdio: ['ignore', 'pipe', 'inherit'] });
  const events = new EventEmitter();
  createInterface({ input: child.stdout }).on('line', (line) => {
    const { type, outcome } = JSON.parse(line) as { type: string; outcome?: string };
    if (outcome === 'failed' || outcome === 'spooled') events.emit('error', new Error(`Not stored: ${line}`));
    else if (outcome !== 'unchanged') events.emit(type, performance.now());
  });
  await once(events, 'finished');
  const stop = async () => void (child.kill() && (await once(child, 'exit')) && (await service.stop()));
  return { events, both: [usageOf(child.pid!), service], stop };
}

async function timeWrites({ events, both }: Watcher, file: string): Promise<string[]> {
  const original = readFileSync(file);
  const write = async () => {
    const started = performance.now();
    const stages = ['kept', 'finished'].map(async (type) => ((await once(events, type))[0] as number) - started);
    appendFileSync(file, '/* edited */\n');
    return Promise.all(stages);
  };
  // What follows a baseline is no part of a save.
  await sleep(3 * SECOND);
  const before = both.map((usage) => usage.cpuSeconds());
  const times: number[][] = [];
  try {
    while (times.push(await write()) < WRITES) await sleep(200);
    const cpu = both.map((usage, at) => milliseconds((SECOND * (usage.cpuSeconds() - before[at]!)) / WRITES));
    return [...[0, 1].map((stage) => milliseconds(median(times.map((time) => time[stage]!)))), cpu.join(', ')];
  } finally {
    writeFileSync(file, original);
  }
}

async function shareOfCore({ both }: Watcher, during: () => Promise<void>): Promise<string> {
  const [started, before] = [performance.now(), both.map((usage) => usage.cpuSeconds())];
  await during();
  const seconds = (performance.now() - started) / SECOND;
  return both.map((usage, at) => `${((100 * (usage.cpuSeconds() - before[at]!)) / seconds).toFixed(2)}%`).join(', ');
}
