import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { printable } from '../../core/base/byte-path';
import { HoldfastError, type ErrorBody } from '../../core/base/errors';
import { embeddedHome, moveToOwnStore } from './embedded-home';
import { prepareHome } from './home';
import {
  embeddedProcess,
  findService,
  otherHostServing,
  retireOutdatedService,
  suspendedService,
  type LocalService,
} from './local-service';

import { commandFile, ownEnvironment } from './own-process';

const START_TIMEOUT = 120_000;
/** How long another process may hold the store without serving it, as it does while it starts or stops. */
const HANDOVER_TIMEOUT = 15_000;
const STOP_TIMEOUT = 60_000;

const pending = new Map<string, Promise<LocalService>>();

/** The service on this home's store, started if need be. It outlives the caller, and exits when idle. */
export function ensureEmbeddedService(home: string): Promise<LocalService> {
  const service = pending.get(home) ?? findOrStart(home).finally(() => pending.delete(home));
  pending.set(home, service);
  return service;
}

/** Returns whether one ran. A `holdfast serve` that stands in for it is the user's to end. */
export async function stopEmbeddedService(home: string): Promise<boolean> {
  const pid = await embeddedProcess(home);
  if (pid === null) return false;
  process.kill(pid);
  // An editor that is open may start the next at once.
  for (const giveUp = performance.now() + STOP_TIMEOUT; (await embeddedProcess(home)) === pid; await sleep(50)) {
    if (performance.now() > giveUp)
      throw new HoldfastError(
        'unavailable',
        `The embedded service, process ${pid}, has not ended. See ${embeddedLog(home)}.`,
      );
  }
  return true;
}

export function embeddedLog(home: string): string {
  return join(embeddedHome(home), 'service.log');
}

async function findOrStart(home: string): Promise<LocalService> {
  const { pid } = suspendedService(home) ?? {};
  if (pid) {
    const fix = `Let it go on with "kill -CONT ${pid}".`;
    throw new HoldfastError('unavailable', `The embedded service, process ${pid}, is suspended. ${fix}`);
  }
  const giveUp = performance.now() + HANDOVER_TIMEOUT;
  if (await retireOutdatedService(home)) await untilGone(home, giveUp);
  let service = await findService(home);
  while (!service) {
    prepareHome(home);
    prepareHome(embeddedHome(home));
    const failure = await launch(home);
    service = await findService(home);
    if (service) break;
    // Clients that start at once each launch a service. The store's lock lets one live, and the others wait for it.
    if ((failure && failure.code !== 'conflict') || performance.now() > giveUp) {
      const holder = failure?.code === 'conflict' ? otherHostServing(home) : undefined;
      if (holder && moveToOwnStore(home)) return findOrStart(home);
      throw new HoldfastError(
        'store_unusable',
        `The embedded service could not start. ${whyNot(home, failure, holder)}`,
      );
    }
    for (let polls = 0; polls < 20 && !service; polls++) service = await sleep(50).then(() => findService(home));
  }
  return service;
}

/** A service withdraws its notice only once it has let go of the store. */
async function untilGone(home: string, giveUp: number): Promise<void> {
  const closing = await findService(home);
  while (closing && performance.now() < giveUp && (await findService(home))?.pid === closing.pid) await sleep(25);
}

function whyNot(home: string, failure: ErrorBody | null, holder: string | undefined): string {
  if (holder)
    return `The host ${printable(holder)} is using its store. Stop Holdfast there, or give that host its own HOLDFAST_HOME.`;
  if (!failure) return `It does not answer. See ${embeddedLog(home)}.`;
  if (failure.code === 'wrong_platform') return failure.message;
  if (failure.code === 'conflict')
    return `Another process holds its store, and does not answer. End that process, and see ${embeddedLog(home)}.`;
  return `${failure.message} If ${home} is full or read-only, set HOLDFAST_HOME to another folder.`;
}

/** Resolves with null once the service listens, or with its reason for giving up. */
function launch(home: string): Promise<ErrorBody | null> {
  const child = spawn(process.execPath, [commandFile(), 'serve', '--embedded', '--json'], {
    cwd: home,
    env: ownEnvironment(home),
    detached: true,
    windowsHide: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  let [stdout, stderr] = ['', ''];
  let timer: NodeJS.Timeout;
  return new Promise<ErrorBody | null>((resolve) => {
    const fail = (message: string) => resolve({ code: 'internal', message });
    timer = setTimeout(() => fail(`It is still not listening. See ${embeddedLog(home)}.`), START_TIMEOUT);
    child.stderr.setEncoding('utf8').on('data', (text: string) => (stderr += text));
    child.stdout.setEncoding('utf8').on('data', (text: string) => {
      const line = /^\{.*\}(?=\n)/m.exec((stdout += text));
      if (line) resolve((JSON.parse(line[0]) as { error?: ErrorBody }).error ?? null);
    });
    child.on('error', (error) => fail(error.message));
    child.on('close', (status, signal) => fail(stderr.trim() || `It ended with ${signal ?? `status ${status}`}.`));
  }).finally(() => {
    clearTimeout(timer);
    child.stdout.destroy();
    child.stderr.destroy();
    child.unref();
  });
}
