import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { lstat, mkdir, rm } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { systemCode } from '../../core/base/errors';
import { machineHome } from './machine-folder';

/** Whoever does not get the lock gets a connection to its holder, which closes when the lock is free. */
export type ProcessLock = { held: true; release: () => void } | { held: false; holder: Socket };

const SOCKET_PATH_MAX = 100;
/** Where there can be no socket, two processes only do the same work twice. */
const UNGUARDED: ProcessLock = { held: true, release: () => {} };

/** A listening socket is the lock, so that the system frees it however its holder ends. */
export async function takeLock(home: string, key: string, onCaller: (socket: Socket) => void): Promise<ProcessLock> {
  const address = await socketAddress(home, key);
  if (!address) return UNGUARDED;
  // Wine lets a second process listen on a pipe that is taken.
  const holder = process.platform === 'win32' && (await dial(address).catch(() => null));
  if (holder) return { held: false, holder };
  for (let tries = 1; ; tries++) {
    try {
      return await hold(address, onCaller);
    } catch (error) {
      if (systemCode(error) !== 'EADDRINUSE' || tries > 3) return UNGUARDED;
    }
    try {
      return { held: false, holder: await dial(address) };
    } catch (error) {
      if (systemCode(error) === 'ECONNREFUSED') await rm(address, { force: true });
    }
  }
}

/** A connection to the lock's holder, or null if it has none. */
export async function reachHolder(home: string, key: string): Promise<Socket | null> {
  const address = await socketAddress(home, key);
  return address ? dial(address).catch(() => null) : null;
}

export async function isLocked(home: string, key: string): Promise<boolean> {
  return !!(await reachHolder(home, key))?.destroy();
}

async function dial(address: string): Promise<Socket> {
  const socket = connect(address);
  await once(socket, 'connect');
  return socket.on('error', () => {});
}

async function hold(address: string, onCaller: (socket: Socket) => void): Promise<ProcessLock> {
  const callers = new Set<Socket>();
  const server = createServer((socket) => {
    callers.add(socket.on('close', () => callers.delete(socket)).on('error', () => {}));
    onCaller(socket);
  });
  await once(server.listen(address), 'listening');
  const release = () => {
    if (server.listening) server.close();
    for (const socket of callers) socket.destroy();
  };
  return { held: true, release };
}

async function socketAddress(home: string, key: string): Promise<string | null> {
  const name = createHash('sha256')
    .update(JSON.stringify([home, key]))
    .digest('hex')
    .slice(0, 16);
  if (process.platform === 'win32') return `\\\\.\\pipe\\holdfast-${name}`;
  const address = join(machineHome(home), 'locks', name);
  if (Buffer.byteLength(address) > SOCKET_PATH_MAX) return inOwnTemporaryFolder(name);
  return mkdir(dirname(address), { recursive: true, mode: 0o700 }).then(
    () => address,
    () => inOwnTemporaryFolder(name),
  );
}

/** Another user who could bind the name first would hold the lock, and learn what its holder is told. */
async function inOwnTemporaryFolder(name: string): Promise<string | null> {
  const user = process.getuid?.();
  const folder = join(tmpdir(), `holdfast-${user}`);
  await mkdir(folder, { mode: 0o700 }).catch(() => {});
  const found = await lstat(folder).catch(() => null);
  return found?.isDirectory() && found.uid === user && (found.mode & 0o077) === 0 ? join(folder, name) : null;
}
