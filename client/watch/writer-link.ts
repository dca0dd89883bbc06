/** How other processes talk to a folder's writer: lines of JSON over the socket that is its lock. This file is light. */
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { HoldfastError, type ErrorBody } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { BackupResult } from '../backup/backup-types';
import { serviceAddress } from '../base/address';
import { reachHolder } from '../home/process-lock';
import type { Outcome, WatcherFacts, WatchEvent, WatchStatus, Writer, WriterRequest } from './watch-types';

export type Call = keyof Writer | 'ping' | 'follow' | 'hold' | 'describe';
export type ToWriter = { id: number; call: Call; argument?: unknown };
export type FromWriter = { id: number; result?: unknown; error?: ErrorBody } | { event: WatchEvent };

/** A writer that does not answer for this long is taken to be suspended. */
const SUSPENDED_AFTER = 4 * SECOND;

/** The writer ended before it answered. Its successor may be asked. */
export class WriterGone extends HoldfastError {
  constructor() {
    super('cancelled', 'The process that watched the folder has ended.');
  }
}

export function readLines<Message>(socket: Socket, onMessage: (message: Message) => void): void {
  const lines = createInterface({ input: socket }).on('error', () => {});
  // An older Holdfast speaks another language, and is not understood.
  lines.on('line', (line) => /^\{.*\}$/s.test(line) && onMessage(JSON.parse(line) as Message));
}

export function writeLine<Message extends object = ToWriter | FromWriter>(
  socket: Socket,
  message: NoInfer<Message>,
): void {
  // The reader takes these two for ends of lines.
  const line = JSON.stringify(message).replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`);
  if (socket.writable) socket.write(`${line}\n`);
}

/** A writer in another process, or in this one. */
export class WriterLink implements Writer {
  readonly closed: Promise<void>;
  private readonly awaited = new Map<number, { resolve: (result: never) => void; reject: (error: Error) => void }>();
  private onEvent?: (event: WatchEvent) => void;
  private calls = 0;

  constructor(private readonly socket: Socket) {
    readLines<FromWriter>(socket, (message) => this.receive(message));
    this.closed = new Promise((resolve) => socket.once('close', () => resolve()));
    void this.closed.then(() => this.awaited.forEach(({ reject }) => reject(new WriterGone())));
  }

  readonly saving = (path: string): void => this.tell('saving', path);
  readonly saved = (path: string): void => this.tell('saved', path);
  readonly ignoreOutput = (paths: string[]): void => this.tell('ignoreOutput', paths);
  readonly resume = (): void => this.tell('resume');
  readonly keep = (request: WriterRequest): Promise<BackupResult> => this.call('keep', request);
  readonly backUp = (request: WriterRequest): Promise<Outcome> => this.call('backUp', request);
  readonly ping = (): Promise<void> => this.call('ping');
  readonly describe = (): Promise<WatcherFacts> => this.call('describe');

  /** Until this link is closed, the writer makes only the snapshots that it is asked for. */
  readonly hold = (): Promise<void> => this.call('hold');

  /** Gets the writer's status, and from now on its events. */
  follow(onEvent: (event: WatchEvent) => void): void {
    this.onEvent = onEvent;
    this.tell('follow');
  }

  /** False if `answer` takes so long that the writer must be suspended. */
  answersInTime(answer: Promise<void> = this.ping()): Promise<boolean> {
    return new Promise((resolve, reject) => {
      // The wait that ends a suspension of this very process must not pass for the writer's.
      const timer = setTimeout(() => setImmediate(() => resolve(false)), SUSPENDED_AFTER);
      answer.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
    });
  }

  close(): void {
    this.socket.destroy();
  }

  private tell(call: Call, argument?: unknown): void {
    this.call(call, argument).catch(() => {});
  }

  private call<T>(call: Call, argument?: unknown): Promise<T> {
    if (this.socket.destroyed) return Promise.reject(new WriterGone());
    const id = ++this.calls;
    writeLine(this.socket, { id, call, argument });
    return new Promise((resolve, reject) => this.awaited.set(id, { resolve, reject }));
  }

  private receive(message: FromWriter): void {
    if ('event' in message) return this.onEvent?.(message.event);
    const awaited = this.awaited.get(message.id);
    this.awaited.delete(message.id);
    if (!message.error) return awaited?.resolve(message.result as never);
    const { code, message: text, ...details } = message.error;
    awaited?.reject(new HoldfastError(code, text, details));
  }
}

/** The lock of the process that stands in while the holder of `key` is suspended. */
export function standInKey(key: string): string {
  return `${key} stand-in`;
}

export interface WatchedFolder {
  /** Absolute, with symlinks resolved. */
  path: string;
  name: string;
  /** None for the embedded service. */
  server?: string;
}

/** A watcher also listens under this key, which can be made without a connection. */
export function folderKey({ path, name, server = '' }: WatchedFolder): string {
  return JSON.stringify([path, name, server && serviceAddress(server)]);
}

/** Asks a running watcher for a snapshot, with no connection to its service. Null if there is none that answers. */
export async function askWatcher(
  home: string,
  folder: WatchedFolder,
  request: WriterRequest,
): Promise<BackupResult | null> {
  const answer = await withWatcher(home, folder, (link) => link.keep(request));
  return answer === 'silent' ? null : answer;
}

/** Null if no process watches the folder. */
export function describeWatcher(home: string, folder: WatchedFolder): Promise<WatcherFacts | 'silent' | null> {
  return withWatcher(home, folder, (link) => link.describe());
}

async function withWatcher<T>(
  home: string,
  folder: WatchedFolder,
  use: (link: WriterLink) => Promise<T>,
): Promise<T | 'silent' | null> {
  let silent = false;
  for (let key = folderKey(folder); ; key = standInKey(key)) {
    const socket = await reachHolder(home, key);
    if (!socket) return silent ? 'silent' : null;
    const link = new WriterLink(socket);
    try {
      if (await link.answersInTime()) return await use(link);
      silent = true;
    } catch (error) {
      if (error instanceof WriterGone) return null;
      throw error;
    } finally {
      link.close();
    }
  }
}

/** Tells of the status of whichever process watches a folder, and of its end with null. Null if none does. */
export async function followWatcher(
  home: string,
  folder: WatchedFolder,
  onStatus: (status: WatchStatus | null) => void,
): Promise<{ close(): void } | null> {
  const socket = await reachHolder(home, folderKey(folder));
  if (!socket) return null;
  const link = new WriterLink(socket);
  link.follow((event) => event.type === 'status' && onStatus({ ...event.status, standby: true }));
  void link.closed.then(() => onStatus(null));
  return link;
}
