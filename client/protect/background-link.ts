/** How commands and the editor start, ask and stop the background process. This file is light. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { HoldfastError } from '../../core/base/errors';
import { MINUTE, SECOND } from '../../core/base/units';
import type { Progress } from '../../core/protocol/progress';
import { commandFile, ownEnvironment } from '../home/own-process';
import { prepareHome } from '../home/home';
import { machineHome } from '../home/machine-folder';
import { isLocked, reachHolder } from '../home/process-lock';
import type { WatchStatus } from '../watch/watch-types';
import { readLines, writeLine } from '../watch/writer-link';

/** The locks of the process that watches, and of the one that waits to take its place. */
export const WATCHING = 'background process';
export const STANDING_BY = 'background stand-by';

const ANSWER_WITHIN = 10 * SECOND;
const START_WITHIN = MINUTE;
const STOP_WITHIN = MINUTE;

/** `reload` reads the folders' settings again. Each is answered with the state, `stop` with the last. */
export interface BackgroundRequest {
  call: 'describe' | 'reload' | 'stop';
}

export interface BackgroundFolder {
  path: string;
  status: WatchStatus;
  /** Of the backup or the sending that is under way. */
  progress: Progress | null;
}

export interface BackgroundState {
  pid: number;
  startedAt: string;
  folders: BackgroundFolder[];
}

export function backgroundLog(home: string): string {
  return join(machineHome(home), 'protect.log');
}

/** The program and the arguments that are the background process. */
export function backgroundCommand(home: string): string[] {
  return [process.execPath, '--', commandFile(), 'protect', '--foreground', '--home', home];
}

export function backgroundRuns(home: string): Promise<boolean> {
  return isLocked(home, WATCHING);
}

/** Null if it does not run. */
export async function askBackground(
  home: string,
  call: BackgroundRequest['call'],
): Promise<BackgroundState | 'silent' | null> {
  const socket = await reachHolder(home, WATCHING);
  if (!socket) return null;
  let timer: NodeJS.Timeout | undefined;
  return new Promise<BackgroundState | 'silent' | null>((resolve) => {
    let state: BackgroundState | null = null;
    timer = setTimeout(() => resolve('silent'), call === 'describe' ? ANSWER_WITHIN : STOP_WITHIN);
    // It has stopped only when its lock is free.
    readLines<BackgroundState>(socket, (answer) => (call === 'stop' ? (state = answer) : resolve(answer)));
    socket.once('close', () => resolve(state));
    writeLine<BackgroundRequest>(socket, { call });
  }).finally(() => {
    clearTimeout(timer);
    socket.destroy();
  });
}

/** Starts it if need be, and resolves when it goes by the folders' settings as they are now. */
export async function startBackground(home: string): Promise<BackgroundState> {
  let starting: Promise<unknown> | undefined;
  for (const giveUp = performance.now() + START_WITHIN; performance.now() < giveUp;) {
    const state = await askBackground(home, 'reload');
    if (state === 'silent') throw silenceOf(home);
    if (state) return state;
    starting ??= spawnBackground(home);
    const ended = await Promise.race([starting, sleep(50, 'running')]);
    // One that finds two others ends with 0. They may have been about to stop.
    if (ended === 0) starting = await sleep(500, undefined);
    else if (ended !== 'running') break;
  }
  throw new HoldfastError('internal', `The background process did not start. See ${backgroundLog(home)}.`);
}

/** Resolves with its last state when it has made its last snapshots and ended, or with null if it did not run. */
export async function stopBackground(home: string): Promise<BackgroundState | null> {
  await dismissStandBy(home);
  const state = await askBackground(home, 'stop');
  if (state === 'silent') throw silenceOf(home);
  return state;
}

/** Any line tells it to leave. */
export async function dismissStandBy(home: string): Promise<void> {
  const socket = await reachHolder(home, STANDING_BY);
  if (!socket) return;
  writeLine<BackgroundRequest>(socket.resume(), { call: 'stop' });
  await Promise.race([once(socket, 'close').catch(() => {}), sleep(ANSWER_WITHIN, null, { ref: false })]);
  socket.destroy();
}

/** Resolves with its exit status, should it end while this process runs. */
export function spawnBackground(home: string): Promise<number | null> {
  prepareHome(home);
  const [program, ...args] = backgroundCommand(home);
  // What Node itself prints of a crash belongs in the log. A full disk must not keep it from starting.
  let log: number | undefined;
  try {
    log = openSync(backgroundLog(home), 'a', 0o600);
  } catch {
    log = undefined;
  }
  const child = spawn(program!, args, {
    cwd: home,
    env: ownEnvironment(home),
    detached: true,
    windowsHide: true,
    stdio: ['ignore', 'ignore', log ?? 'ignore'],
  });
  if (log !== undefined) closeSync(log);
  child.unref();
  return new Promise((resolve) => child.once('exit', resolve).once('error', () => resolve(null)));
}

function silenceOf(home: string): HoldfastError {
  const fix = 'It may be suspended: let it go on, or end it.';
  return new HoldfastError('unavailable', `The background process does not answer. ${fix} See ${backgroundLog(home)}.`);
}
