import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { lstat, mkdir, rm } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { systemCode } from '../../core/base/errors';

/** The holder watches the folder. The others stand by, and pass their editors' saves on to it. */
export type WatchLock = { held: true; close(): void } | { held: false; saved(path: string): void; close(): void };

export interface LockListener {
  onSaved(path: string): void;
  /** The holder has gone: try again. */
  onFree(): void;
}

const SOCKET_PATH_MAX = 100;
/** Where there can be no socket, two watchers only do the same work twice. */
const UNGUARDED: WatchLock = { held: true, close: () => {} };

/** A listening socket is the lock, so that the system frees it however its holder ends. */
export async function takeWatchLock(home: string, key: string, listener: LockListener): Promise<WatchLock> {
  const address = await socketAddress(home, key);
  if (!address) return UNGUARDED;
  for (let tries = 1; ; tries++) {
    try {
      return await hold(address, listener);
    } catch (error) {
      if (systemCode(error) !== 'EADDRINUSE' || tries > 3) return UNGUARDED;
    }
    try {
      return await standBy(address, listener);
    } catch (error) {
      if (systemCode(error) === 'ECONNREFUSED') await rm(address, { force: true });
    }
  }
}

async function hold(address: string, listener: LockListener): Promise<WatchLock> {
  const others = new Set<Socket>();
  const server = createServer((socket) => {
    others.add(socket.on('close', () => others.delete(socket)));
    const lines = createInterface({ input: socket }).on('error', () => {});
    lines.on('line', (line) => listener.onSaved(Buffer.from(line, 'base64').toString()));
  });
  await once(server.listen(address), 'listening');
  const close = () => {
    server.close();
    for (const socket of others) socket.destroy();
  };
  return { held: true, close };
}

async function standBy(address: string, listener: LockListener): Promise<WatchLock> {
  const socket = connect(address);
  await once(socket, 'connect');
  socket.on('error', () => {}).once('close', () => listener.onFree());
  socket.resume();
  return {
    held: false,
    saved: (path) => void socket.write(`${Buffer.from(path).toString('base64')}\n`),
    close: () => void socket.removeAllListeners('close').destroy(),
  };
}

async function socketAddress(home: string, key: string): Promise<string | null> {
  const name = createHash('sha256')
    .update(JSON.stringify([home, key]))
    .digest('hex')
    .slice(0, 16);
  if (process.platform === 'win32') return `\\\\.\\pipe\\holdfast-${name}`;
  const address = join(home, 'locks', name);
  if (Buffer.byteLength(address) > SOCKET_PATH_MAX) return inOwnTemporaryFolder(name);
  await mkdir(dirname(address), { recursive: true, mode: 0o700 });
  return address;
}

/** Another user who could bind the name first would keep this watcher on standby, and learn the paths of its saves. */
async function inOwnTemporaryFolder(name: string): Promise<string | null> {
  const user = process.getuid?.();
  const folder = join(tmpdir(), `holdfast-${user}`);
  await mkdir(folder, { mode: 0o700 }).catch(() => {});
  const found = await lstat(folder).catch(() => null);
  return found?.isDirectory() && found.uid === user && (found.mode & 0o077) === 0 ? join(folder, name) : null;
}
