/**
 * How clients find the service that runs on a home's store. A port number alone proves nothing: after the service ends,
 * any program may take the port, and must never be sent the key. So the service also answers challenges on a second
 * port, with a secret that only the home's owner can read.
 */
import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { embeddedHome, noteThisHost } from './embedded-home';
import { replaceFile } from './state-file';

export interface LocalService {
  url: string;
  apiKey: string;
  keyFile: string | null;
  pid: number;
}

interface Notice extends LocalService {
  /** Where challenges are answered. Released clients read this name. */
  beaconPort: number;
  secret: string;
  /** Absent in a released service's notice. */
  host?: string;
}

const LOOPBACK = '127.0.0.1';
const ANSWER_TIMEOUT = 2000;

const noticeFile = (home: string) => join(embeddedHome(home), 'service.json');
const proof = (secret: string, challenge: Buffer) => createHmac('sha256', secret).update(challenge).digest();

/** Called by the service once it listens. Returns the function that withdraws the notice. */
export async function announceService(home: string, service: LocalService): Promise<() => void> {
  const secret = randomBytes(32).toString('hex');
  const responder = createServer((socket) => {
    socket.unref().setTimeout(ANSWER_TIMEOUT, () => socket.destroy());
    socket.on('error', () => {}).once('data', (challenge) => socket.end(proof(secret, challenge)));
  });
  await once(responder.listen(0, LOOPBACK).unref(), 'listening');
  const notice: Notice = {
    ...service,
    beaconPort: (responder.address() as AddressInfo).port,
    secret,
    host: hostname(),
  };
  noteThisHost(home);
  await replaceFile(noticeFile(home), JSON.stringify(notice));
  return () => {
    responder.close();
    if (readNotice(home)?.secret === secret) rmSync(noticeFile(home), { force: true });
  };
}

/** The service that runs on this home's store right now, or null. */
export async function findService(home: string): Promise<LocalService | null> {
  const notice = readNotice(home);
  if (!notice) return null;
  const { beaconPort, secret, url, apiKey, keyFile, pid } = notice;
  const service = { url, apiKey, keyFile, pid };
  const challenge = randomBytes(16);
  let socket;
  try {
    process.kill(service.pid, 0);
    socket = connect({ port: beaconPort, host: LOOPBACK, signal: AbortSignal.timeout(ANSWER_TIMEOUT) });
    socket.write(challenge);
    for await (const answer of socket) return proof(secret, challenge).equals(answer as Buffer) ? service : null;
    return null;
  } catch {
    return null;
  } finally {
    socket?.destroy();
  }
}

/** The announced service, if its process is stopped. It has not proved who it is. Only Linux tells this. */
export function suspendedService(home: string): LocalService | null {
  const notice = readNotice(home);
  try {
    const stopped = notice && /\) T /.test(readFileSync(`/proc/${notice.pid}/stat`, 'latin1'));
    return stopped && readFileSync(`/proc/${notice.pid}/cmdline`, 'latin1').includes('\0serve\0') ? notice : null;
  } catch {
    return null;
  }
}

/** The name of the host that announced a service on this store, if that is not this one. */
export function otherHostServing(home: string): string | undefined {
  const host = readNotice(home)?.host;
  return host === hostname() ? undefined : host;
}

function readNotice(home: string): Notice | null {
  try {
    return JSON.parse(readFileSync(noticeFile(home), 'utf8')) as Notice | null;
  } catch {
    return null;
  }
}
