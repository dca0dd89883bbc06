import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { run } from './measure';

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

/** An sshd of its own on loopback, behind the link. `command` reaches it, given the host `127.0.0.1`. */
export async function startSsh(folder: string): Promise<{ command: string; link: Link; stop(): void }> {
  mkdirSync(folder, { recursive: true });
  if (process.getuid?.() === 0) mkdirSync('/run/sshd', { recursive: true });
  for (const key of ['host', 'user'])
    await run(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', join(folder, key)]);
  const port = await freePort();
  const settings = [
    `ListenAddress 127.0.0.1:${port}`,
    `HostKey ${folder}/host`,
    `AuthorizedKeysFile ${folder}/user.pub`,
    'PasswordAuthentication no',
    'StrictModes no',
    'PidFile none',
    // The account's own shell profile is no part of rsync's time.
    `SetEnv HOME=${folder}`,
  ];
  writeFileSync(join(folder, 'sshd_config'), settings.join('\n'));
  const sshd = spawn('/usr/sbin/sshd', ['-D', '-e', '-f', join(folder, 'sshd_config')], {
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const [line] = (await once(createInterface({ input: sshd.stderr }), 'line')) as [string];
  if (!line.includes('listening')) throw new Error(`sshd did not start: ${line}`);
  const link = await startLink(port);
  const trust = `-o StrictHostKeyChecking=no -o UserKnownHostsFile=${folder}/known -o LogLevel=ERROR`;
  return {
    command: `ssh -F none -p ${link.port} -i ${folder}/user -o IdentitiesOnly=yes ${trust}`,
    link,
    stop: () => (link.stop(), void sshd.kill()),
  };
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
