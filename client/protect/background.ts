/**
 * The background process comes in a pair: one watches, and a light one waits for its lock. Whichever is left after a crash
 * starts another, so neither a service manager nor a terminal is needed.
 */
import { once } from 'node:events';

import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import { prepareHome } from '../home/home';
import { digestOf, findCommandFile } from '../home/own-process';
import { isLocked, reachHolder, takeLock } from '../home/process-lock';
import { readLines, writeLine } from '../watch/writer-link';
import {
  dismissStandBy,
  spawnBackground,
  STANDING_BY,
  WATCHING,
  type BackgroundRequest,
  type BackgroundState,
} from './background-link';
import { BackgroundLog } from './background-log';

/** Before a process that has gone is replaced. It keeps a crash at every start from filling a core. */
const REPLACE_AFTER = SECOND;
const CHECK_PROGRAM_EVERY = 30 * SECOND;

/** Resolves when it has been stopped, when no folder is protected, or if two others run already. */
export async function runBackground(home: string, signal: AbortSignal): Promise<void> {
  prepareHome(home);
  const program = programStamp();
  const log = new BackgroundLog(home);
  const early: Socket[] = [];
  let onCaller: (socket: Socket) => void = (socket) => void early.push(socket);
  for (;;) {
    const lock = await takeLock(home, WATCHING, (socket) => onCaller(socket));
    if (!lock.held) {
      if (!(await standBy(home, lock.holder, signal))) return;
      log.write('The process that watched has ended. This one takes its place.');
      continue;
    }
    // Otherwise each stand-by would take itself for the first, and start another.
    if (!(await isLocked(home, WATCHING))) {
      lock.release();
      throw new HoldfastError(
        'io',
        `The background process needs a socket, and can make none in ${home}. Move HOLDFAST_HOME to a local disk.`,
      );
    }
    const listen = (answer: (socket: Socket) => void) => early.forEach((onCaller = answer));
    return watchAll({ home, log, program, listen, signal }).finally(lock.release);
  }
}

/** True when the process that watches has gone, and this one has not been told to leave. */
async function standBy(home: string, watching: Socket, signal: AbortSignal): Promise<boolean> {
  const dismissed = new AbortController();
  const lock = await takeLock(home, STANDING_BY, (socket) => socket.once('data', () => dismissed.abort()));
  try {
    if (!lock.held) return false;
    const leaving = { signal: AbortSignal.any([signal, dismissed.signal]) };
    if (!watching.destroyed) await closed(watching, leaving.signal);
    return await sleep(REPLACE_AFTER, true, leaving).catch(() => false);
  } finally {
    watching.destroy();
    if (lock.held) lock.release();
    else lock.holder.destroy();
  }
}

interface Watching {
  home: string;
  log: BackgroundLog;
  program: string | null;
  listen: (answer: (socket: Socket) => void) => void;
  signal: AbortSignal;
}

async function watchAll({ home, log, program, listen, signal }: Watching): Promise<void> {
  const ending = new AbortController();
  const ended = once(ending.signal, 'abort');
  const stop = (why: string) => ending.abort(why);
  signal.addEventListener('abort', () => stop('it was told to'));
  if (signal.aborted) stop('it was told to');
  // First, so that a failure to load the rest is also tried again.
  const keeping = keepStandBy(home, ending.signal).catch((error: unknown) => log.write(messageOf(error)));
  const { ProtectedFolders } = await import('./protected-folders');
  const folders = new ProtectedFolders(home, log, () => stop('no folder is protected'));
  const startedAt = new Date().toISOString();
  const tell = (socket: Socket) =>
    writeLine<BackgroundState>(socket, { pid: process.pid, startedAt, folders: folders.states });
  const stoppers: Socket[] = [];
  listen((socket) =>
    readLines<BackgroundRequest>(socket, ({ call }) => {
      if (call === 'describe') return tell(socket);
      // One that is ending leaves `reload` unanswered, and the caller starts the next.
      if (call === 'reload') return void folders.reload().then(() => ending.signal.aborted || tell(socket));
      stoppers.push(socket);
      stop('it was told to');
    }),
  );
  // Its code loads in pieces, and those of the old version are gone after an upgrade.
  const upgraded = 'Holdfast has been upgraded';
  const timer = setInterval(() => [program, null].includes(programStamp()) || stop(upgraded), CHECK_PROGRAM_EVERY);
  log.write(`Started as process ${process.pid}.`);
  void folders.reload();

  await ended;
  clearInterval(timer);
  await keeping;
  await Promise.all([folders.close(), dismissStandBy(home)]);
  log.write(`Stopped, as ${String(ending.signal.reason)}.`);
  if (ending.signal.reason === upgraded) {
    (await startStandBy(home))?.destroy();
    // A service manager ends that successor too, and starts its own only after a failure.
    throw new HoldfastError('cancelled', `${upgraded}, and the new version takes over.`);
  }
  for (const socket of stoppers) tell(socket);
  await Promise.all(stoppers.map((socket) => new Promise((flushed) => socket.write('\n', flushed))));
}

/** On return none is still starting, so one that is dismissed then stays away. */
async function keepStandBy(home: string, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    const standing = (await reachHolder(home, STANDING_BY)) ?? (await startStandBy(home));
    if (standing) await closed(standing, signal).finally(() => standing.destroy());
    await sleep(REPLACE_AFTER, null, { signal }).catch(() => {});
  }
}

/** Resolves with a connection to it when it stands by, or with null if it has ended. */
async function startStandBy(home: string): Promise<Socket | null> {
  const ended = spawnBackground(home);
  while ((await Promise.race([ended, sleep(100, 'starting')])) === 'starting') {
    const socket = await reachHolder(home, STANDING_BY);
    if (socket) return socket;
  }
  return null;
}

async function closed(socket: Socket, signal: AbortSignal): Promise<void> {
  await once(socket.resume(), 'close', { signal }).catch(() => {});
}

/** Null while the program is absent, as in the middle of an upgrade. */
function programStamp(): string | null {
  return digestOf(findCommandFile());
}
