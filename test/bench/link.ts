import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { userInfo } from 'node:os';
import { join, relative } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

export const LINK = { bitsPerSecond: 200e6, roundTrip: 30 };

export interface Link {
  port: number;
  /** Both directions, since the last call. */
  takeBytes(): Promise<number>;
  stop(): void;
}

export async function startLink(port: number): Promise<Link> {
  const relay = fork(join(__dirname, 'link-relay.ts'), [port, LINK.bitsPerSecond, LINK.roundTrip].map(String));
  const answer = async () => ((await once(relay, 'message')) as [number])[0];
  return {
    port: await answer(),
    takeBytes: () => (relay.send('count'), answer()),
    stop: () => relay.disconnect(),
  };
}

/** An rsync daemon of its own on loopback, behind the link. It serves what lies in `folder`. */
export async function serveRsync(folder: string) {
  const [port, file] = [await freePort(), join(folder, 'rsyncd.conf')];
  const { uid, gid } = userInfo();
  const owner = uid === 0 ? [`uid = ${uid}`, `gid = ${gid}`] : [];
  const module = ['[all]', `path = ${folder}`, 'read only = no', 'use chroot = no', 'munge symlinks = no', ...owner];
  writeFileSync(file, [`log file = ${join(folder, 'rsyncd.log')}`, 'reverse lookup = no', ...module].join('\n'));
  const args = ['--daemon', '--no-detach', '--address=127.0.0.1', `--port=${port}`, `--config=${file}`];
  const daemon = spawn('rsync', args, { stdio: 'ignore' });
  await untilListening(port);
  const link = await startLink(port);
  return {
    link,
    urlOf: (inside: string) => `rsync://127.0.0.1:${link.port}/all/${relative(folder, inside)}`,
    stop: () => (link.stop(), void daemon.kill()),
  };
}

async function untilListening(port: number): Promise<void> {
  for (let tries = 1; ; tries++) {
    const socket = connect(port, '127.0.0.1');
    try {
      return void (await once(socket, 'connect'));
    } catch (error) {
      if (tries === 100) throw error;
      await sleep(50);
    } finally {
      socket.destroy();
    }
  }
}

export async function serveRestic(store: string): Promise<{ link: Link; stop(): void }> {
  const port = await freePort();
  const args = ['serve', 'restic', '--config', '', '--addr', `127.0.0.1:${port}`, store];
  const rclone = spawn('rclone', args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const [line] = (await once(createInterface({ input: rclone.stderr }), 'line')) as [string];
  if (!line.includes('Serving')) throw new Error(`rclone did not start: ${line}`);
  const link = await startLink(port);
  return { link, stop: () => (link.stop(), void rclone.kill()) };
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
