import { execFile } from 'node:child_process';
import { appendFileSync, cpSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { processesOf } from '../support/background';
import { linuxTree } from './data';
import { median } from './measure';
import { usageOf } from './process-usage';
import { mebibytes, printTable, type Settings } from './report';
import { HOLDFAST, startService } from './tools';

const REST = 60_000;

interface Sizes {
  watching: number;
  standingBy: number;
}

/** The memory of the background process at rest, with one protected folder and with ten. */
export async function foldersSuite({ work, rounds }: Settings): Promise<void> {
  const original = join(await linuxTree(), 'fs');
  const folders = Array.from({ length: 10 }, (_, n) => join(work, `project-${n}`));
  for (const folder of folders) cpSync(original, folder, { recursive: true });
  const runs: [one: Sizes, ten: Sizes][] = [];
  for (let round = 0; round < rounds; round++) {
    const service = await startService(join(work, `store-${round}`));
    const env = { ...process.env, HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey };
    const protect = (count: number) => atRest(folders.slice(0, count), join(work, `home-${round}-${count}`), env);
    runs.push(await Promise.all([protect(1), protect(10)]).finally(() => service.stop()));
  }
  const one = median(runs.map(([few]) => few.watching));
  const ten = median(runs.map(([, many]) => many.watching));
  const standBy = median(runs.map(([, many]) => many.standingBy));
  printTable(
    'Resident memory of `holdfast protect` a minute after an edit, with copies of `fs/`',
    ['one folder', 'ten folders', 'ten against one', 'the stand-by'],
    [[mebibytes(one), mebibytes(ten), (ten / one).toFixed(2), mebibytes(standBy)]],
  );
}

async function atRest(folders: string[], home: string, connection: NodeJS.ProcessEnv): Promise<Sizes> {
  const env = { ...connection, HOLDFAST_HOME: home };
  const holdfast = (...args: string[]) => promisify(execFile)(process.execPath, [HOLDFAST, ...args, '--json'], { env });
  try {
    const { stdout } = await holdfast('protect', ...folders);
    const { pid } = (JSON.parse(stdout) as { background: { pid: number } }).background;
    for (const folder of folders) appendFileSync(join(folder, 'Makefile'), '\n');
    await sleep(REST);
    const standBy = processesOf(home).find((other) => other !== pid);
    if (standBy === undefined) throw new Error('No process stands by.');
    return { watching: usageOf(pid).residentBytes(), standingBy: usageOf(standBy).residentBytes() };
  } finally {
    await holdfast('stop');
  }
}
