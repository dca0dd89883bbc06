import { setTimeout as sleep } from 'node:timers/promises';
import { SECOND } from '../../core/base/units';
import type { Source } from '../backup/source';
import type { CallOptions } from '../base/call-options';
import { takeLock } from '../home/process-lock';
import { ownOutputFiles } from './events/own-output';
import { WatchLoop } from './watch-loop';
import { STARTING, type WatchEvent, type WatchOptions, type WatchStatus, type Writer } from './watch-types';
import { folderKey, standInKey, WriterLink } from './writer-link';
import { WriterServer } from './writer-server';

const PING_EVERY = 2 * SECOND;

export interface SeatOwner {
  source: Source;
  journalPath: string;
  options: WatchOptions;
  onChange(): void;
  onReached(call: CallOptions): Promise<void>;
  /** The writer that this seat followed has ended. */
  onVacant(): void;
}

/** One watcher's place at a folder: it is the writer, or it follows the writer, and stands in while that is suspended. */
export interface Seat {
  readonly writer: Writer;
  readonly status: WatchStatus;
  close(): Promise<void>;
}

export async function takeSeat(owner: SeatOwner, key = owner.journalPath): Promise<Seat> {
  const server = new WriterServer();
  const lock = await takeLock(owner.source.connection.home, key, server.accept);
  const seat = lock.held
    ? await asWriter(owner, server, key, () => lock.release())
    : new Follower(owner, key, new WriterLink(lock.holder));
  seat.writer.ignoreOutput(ownOutputFiles(owner.source.place.path));
  return seat;
}

async function asWriter(owner: SeatOwner, server: WriterServer, key: string, release: () => void): Promise<Seat> {
  const { source, journalPath, options } = owner;
  const { home, embedded, url } = source.connection;
  const onEvent = (event: WatchEvent) => {
    server.tell(event);
    options.onEvent(event);
  };
  let told = '';
  const onChange = () => {
    const { status } = loop;
    const text = JSON.stringify(status);
    if (text !== told) server.tell({ type: 'status', status });
    told = text;
    owner.onChange();
  };
  let loop: WatchLoop;
  try {
    if (options.cache !== false) await source.loadCache();
    loop = new WatchLoop(
      source,
      journalPath,
      { ...options, onEvent },
      { onChange, onReached: (call) => owner.onReached(call) },
    );
    await loop.start();
  } catch (error) {
    release();
    throw error;
  }
  server.serve(loop);
  const folder = { path: source.place.path, name: source.name, server: embedded ? undefined : url };
  const standInSuffix = key.slice(journalPath.length);
  const second = await takeLock(home, folderKey(folder) + standInSuffix, server.accept);
  if (!second.held) second.holder.destroy();
  return {
    writer: loop,
    get status() {
      return loop.status;
    },
    async close() {
      server.stopServing();
      await loop.close().finally(() => {
        if (second.held) second.release();
        release();
      });
    },
  };
}

class Follower implements Seat {
  private followed: WatchStatus;
  private standIn: Seat | null = null;
  private readonly leaving = new AbortController();
  private readonly checking: Promise<void>;

  constructor(
    private readonly owner: SeatOwner,
    private readonly key: string,
    private readonly link: WriterLink,
  ) {
    this.followed = { ...STARTING, source: owner.source.name };
    link.follow((event) => {
      if (event.type !== 'status') return owner.options.onEvent(event);
      this.followed = event.status;
      owner.onChange();
    });
    void link.closed.then(() => this.leaving.signal.aborted || owner.onVacant());
    // It ends with an error when either side leaves.
    this.checking = this.checkOnWriter().catch(() => {});
  }

  get writer(): Writer {
    return this.standIn?.writer ?? this.link;
  }

  get status(): WatchStatus {
    const { state } = this.followed;
    const followed = { ...this.followed, standby: true };
    return (
      this.standIn?.status ?? (state === 'idle' || state === 'busy' ? { ...followed, state: 'standby' } : followed)
    );
  }

  async close(): Promise<void> {
    this.leaving.abort();
    this.link.close();
    await this.checking;
  }

  /** Both may write for a moment after the writer wakes. That is safe: each snapshot follows the journal's newest. */
  private async checkOnWriter(): Promise<void> {
    const { owner, link } = this;
    for (; ; await sleep(PING_EVERY, null, this.leaving)) {
      const answer = link.ping();
      if (await link.answersInTime(answer)) continue;
      const message =
        'The process that watches this folder does not answer. It may be suspended, so this one takes over.';
      owner.options.onEvent({ type: 'warning', message });
      this.standIn = await takeSeat(owner, standInKey(this.key));
      owner.onChange();
      await answer.finally(async () => {
        await this.standIn?.close();
        this.standIn = null;
        owner.onChange();
      });
    }
  }
}
