/**
 * How clients find the service that runs on a home's store. A port number alone proves nothing: after the service ends,
 * any program may take the port, and must never be sent the key. So the service also answers challenges on a second
 * port, with a secret that only the home's owner can read.
 */
import { createHash, createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { lstatSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { hostname, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { VERSION } from '../../core/base/version';
import { embeddedHome, noteThisHost } from './embedded-home';
import { digestOf, findCommandFile } from './own-process';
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
  /** Null for a `serve` that stands in, which is never replaced. Absent in a released service's notice. */
  build?: Build | null;
}

/** What an embedded service was started from. */
export interface Build {
  version: string;
  command: string;
  /** Of that file, which names the rest of its build by content. */
  digest: string | null;
}

const LOOPBACK = '127.0.0.1';
const ANSWER_TIMEOUT = 2000;

/** How long a service that is asked to make way waits for a moment with no request. */
const MAKE_WAY_WAIT = 1000;
const MAKE_WAY = Buffer.from('make way');

const noticeFile = (home: string) => join(embeddedHome(home), 'service.json');
const proof = (secret: string, challenge: Buffer) => createHmac('sha256', secret).update(challenge).digest();

/**
 * Called by the service once it listens. Returns the function that withdraws the notice. An embedded service gives
 * `makeWay`, which closes it if a moment with no request comes in time.
 */
export async function announceService(
  home: string,
  service: LocalService,
  makeWay?: (longestWait: number) => Promise<boolean>,
): Promise<() => void> {
  const secret = randomBytes(32).toString('hex');
  const answer = async (message: Buffer) =>
    makeWay && message.equals(makeWayMessage(secret))
      ? Buffer.from([Number(await makeWay(MAKE_WAY_WAIT))])
      : proof(secret, message);
  const responder = createServer((socket) => {
    socket.unref().setTimeout(ANSWER_TIMEOUT, () => socket.destroy());
    socket.on('error', () => {}).once('data', (message) => void answer(message).then((reply) => socket.end(reply)));
  });
  await once(responder.listen(0, LOOPBACK).unref(), 'listening');
  const notice: Notice = {
    ...service,
    beaconPort: (responder.address() as AddressInfo).port,
    secret,
    host: hostname(),
    build: makeWay ? thisBuild() : null,
  };
  noteThisHost(home);
  const text = JSON.stringify(notice);
  const file = await replaceFile(noticeFile(home), text).then(
    () => noticeFile(home),
    async (error: unknown) => {
      const spare = spareNoticeFile(home, { make: true });
      if (!spare) throw error;
      await replaceFile(spare, text);
      return spare;
    },
  );
  return () => {
    responder.close();
    if (readNoticeFile(file)?.secret !== secret) return;
    rmSync(file === noticeFile(home) ? file : dirname(file), { force: true, recursive: true });
  };
}

/** The service that runs on this home's store right now, or null. */
export async function findService(home: string): Promise<LocalService | null> {
  const notice = await provenNotice(home);
  return notice && { url: notice.url, apiKey: notice.apiKey, keyFile: notice.keyFile, pid: notice.pid };
}

/**
 * Ends the embedded service if this build should take its place: it is older, or its files are gone or were replaced.
 * One that is busy goes on until a later client asks. Returns whether it is closing.
 */
export async function retireOutdatedService(home: string): Promise<boolean> {
  if (!readNotices(home).some((notice) => isOutdated(home, notice))) return false;
  const notice = await provenNotice(home);
  if (!notice || !isOutdated(home, notice)) return false;
  if (notice.build) return (await ask(notice, makeWayMessage(notice.secret)))?.[0] === 1;
  // A released service cannot be asked. On this signal it lets its requests finish.
  return process.kill(notice.pid, 'SIGTERM');
}

function isOutdated(home: string, notice: Notice): boolean {
  const { build } = notice;
  // A client whose own files are gone could start no other.
  if (build === null || !findCommandFile()) return false;
  if (!build) return isReleasedEmbedded(home, notice);
  const order = VERSION.localeCompare(build.version, 'en', { numeric: true });
  return order > 0 || (order === 0 && digestOf(build.command) !== build.digest);
}

/** A `serve` that stands in has no such flag. Where that cannot be seen, only an embedded one has the port that is kept. */
function isReleasedEmbedded(home: string, { pid, url }: Notice): boolean {
  try {
    return process.platform === 'linux'
      ? readFileSync(`/proc/${pid}/cmdline`, 'latin1').includes('\0--embedded\0')
      : readFileSync(join(embeddedHome(home), 'port'), 'utf8').trim() === new URL(url).port;
  } catch {
    return false;
  }
}

/** Its process, unless it is a `holdfast serve` that stands in, which is the user's to end. */
export async function embeddedProcess(home: string): Promise<number | null> {
  const notice = await provenNotice(home);
  const isEmbedded = notice && (notice.build === undefined ? isReleasedEmbedded(home, notice) : notice.build !== null);
  return isEmbedded ? notice.pid : null;
}

function thisBuild(): Build {
  const command = findCommandFile() ?? '';
  return { version: VERSION, command, digest: digestOf(command) };
}

/** Not a proof, since the service gives one of any challenge to whoever asks. */
function makeWayMessage(secret: string): Buffer {
  return createHash('sha256').update(secret).update(MAKE_WAY).digest();
}

async function provenNotice(home: string): Promise<Notice | null> {
  for (const notice of readNotices(home)) {
    const challenge = randomBytes(16);
    if ((await ask(notice, challenge))?.equals(proof(notice.secret, challenge))) return notice;
  }
  return null;
}

async function ask({ pid, beaconPort }: Notice, message: Buffer): Promise<Buffer | null> {
  let socket;
  try {
    process.kill(pid, 0);
    socket = connect({ port: beaconPort, host: LOOPBACK, signal: AbortSignal.timeout(ANSWER_TIMEOUT) });
    socket.write(message);
    for await (const answer of socket) return answer as Buffer;
    return null;
  } catch {
    return null;
  } finally {
    socket?.destroy();
  }
}

/** The announced service, if its process is stopped. It has not proved who it is. Only Linux tells this. */
export function suspendedService(home: string): LocalService | null {
  const [notice] = readNotices(home);
  try {
    const stopped = notice && /\) T /.test(readFileSync(`/proc/${notice.pid}/stat`, 'latin1'));
    return stopped && readFileSync(`/proc/${notice.pid}/cmdline`, 'latin1').includes('\0serve\0') ? notice : null;
  } catch {
    return null;
  }
}

/** The name of the host that announced a service on this store, if that is not this one. */
export function otherHostServing(home: string): string | undefined {
  const host = readNoticeFile(noticeFile(home))?.host;
  return host === hostname() ? undefined : host;
}

/** Either may be stale, as a home that is read-only cannot lose its notice. */
function readNotices(home: string): Notice[] {
  return [noticeFile(home), spareNoticeFile(home)].flatMap((file) => (file && readNoticeFile(file)) || []);
}

/** Where the notice goes if the home is full or read-only. Null unless the folder is this user's alone. */
function spareNoticeFile(home: string, { make = false } = {}): string | null {
  const user = process.getuid?.();
  const name = createHash('sha256')
    .update(`${user}/${embeddedHome(home)}`)
    .digest('hex')
    .slice(0, 16);
  const folder = join(tmpdir(), `holdfast-service-${name}`);
  try {
    if (make) mkdirSync(folder, { recursive: true, mode: 0o700 });
    const found = lstatSync(folder);
    const isOwn = user === undefined || (found.uid === user && (found.mode & 0o077) === 0);
    return found.isDirectory() && isOwn ? join(folder, 'service.json') : null;
  } catch {
    return null;
  }
}

function readNoticeFile(file: string): Notice | null {
  try {
    return JSON.parse(readFileSync(file, 'utf8')) as Notice | null;
  } catch {
    return null;
  }
}
