import { randomBytes, randomInt } from 'node:crypto';
import { appendFile, copyFile, readFile, rm, stat, truncate, writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { dirname, join } from 'node:path';
import { embeddedStore } from '../../client/api/basics';
import { embeddedLog } from '../../client/api/connect';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { MINUTE, parseAge, SECOND } from '../../core/base/units';
import { startService, type RunningService, type ServiceOptions } from '../../service/app/service';

const LOG_BYTES = 4 * MiB;
const PORT_TRIES = 10;
const ROOM_POLL = 2 * SECOND;
/** Enough for a start, and for some saves after it. */
const ROOM_TO_WRITE = 4 * MiB;

/** The service that clients start on demand. It keeps its port, so that a WebDAV mount goes on working. */
export async function startEmbedded(home: string, settings: Partial<ServiceOptions>): Promise<RunningService> {
  const [portFile, logFile] = [join(dirname(embeddedStore(home)), 'port'), await usableLog(home)];
  const options = { ...settings, host: '127.0.0.1', store: embeddedStore(home), logFile, idleExit: idleExit() };
  if (logFile) {
    await trimLog(logFile);
    setInterval(() => void trimLog(logFile), MINUTE).unref();
  }
  const kept = Number(await readFile(portFile, 'utf8').catch(() => ''));
  let port = Number.isInteger(kept) && kept >= 1024 && kept <= 65_535 ? kept : newPort();
  for (let tries = 1; ; tries++, port = newPort()) {
    try {
      const service = await startService({ ...options, port });
      // On a full disk the service must still start, for restores.
      if (port !== kept) await writeFile(portFile, `${port}\n`).catch(() => {});
      if (service.store.readOnly) void closeOnceWritable(service, options.store);
      return service;
    } catch (error) {
      const code = systemCode((error as Error).cause ?? error);
      // Windows answers EACCES for the ranges that it reserves.
      const taken = code === 'EADDRINUSE' || (code === 'EACCES' && process.platform === 'win32');
      if (!taken || tries === PORT_TRIES) throw error;
    }
  }
}

/** In a home that is read-only the service goes without a log. */
function usableLog(home: string): Promise<string | undefined> {
  return appendFile(embeddedLog(home), '', { mode: 0o600 }).then(
    () => embeddedLog(home),
    () => undefined,
  );
}

/** Nobody restarts the embedded service by hand. The next client starts one that can write. */
async function closeOnceWritable(service: RunningService, store: string): Promise<void> {
  const probe = join(store, 'room-probe');
  for (let closing = false; !closing;) {
    await sleep(ROOM_POLL, null, { ref: false });
    try {
      await writeFile(probe, randomBytes(ROOM_TO_WRITE)).finally(() => rm(probe, { force: true }));
      closing = await service.closeBetweenRequests(ROOM_POLL);
    } catch {
      // Not yet.
    }
  }
}

/** Below the range that systems hand to outgoing connections, where the port would soon be taken. */
function newPort(): number {
  return randomInt(20_000, 32_000);
}

function idleExit(): number {
  const text = process.env.HOLDFAST_IDLE_EXIT || '10m';
  const milliseconds = parseAge(text);
  if (milliseconds) return milliseconds;
  throw new HoldfastError('usage', `HOLDFAST_IDLE_EXIT must be a length of time such as 10m, not "${text}".`);
}

/** Keeps one older log. The file is emptied in place, since the service has it open for appending. */
async function trimLog(file: string): Promise<void> {
  try {
    if ((await stat(file)).size < LOG_BYTES) return;
    await copyFile(file, `${file}.1`).finally(() => truncate(file));
  } catch {
    // No log yet, or no room for its copy: neither may stop the service.
  }
}
