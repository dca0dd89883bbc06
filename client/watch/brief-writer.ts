/** Being a folder's writer for one snapshot, as a command is where no watcher runs. */
import type { BackupOptions } from '../backup/backup-types';
import type { Source } from '../backup/source';
import { RunControl } from '../base/run-control';
import { reachHolder, takeLock } from '../home/process-lock';
import { Recorder, type Recorded } from './recorder';
import { requestedJob } from './requested-job';
import type { Outcome, WatchEvent, WriterRequest } from './watch-types';
import { standInKey, WriterGone, WriterLink } from './writer-link';
import { WriterServer } from './writer-server';

export type BriefOptions = Pick<BackupOptions, 'control' | 'concurrency' | 'onProgress' | 'onWarning'> & {
  /** Whether to wait until the service has the snapshot, or is known not to. */
  deliver: boolean;
};

/** Has the folder's writer make a snapshot, or becomes the writer for it. */
export async function throughWriter(
  source: Source,
  journalPath: string,
  request: WriterRequest,
  options: BriefOptions,
): Promise<Outcome> {
  for (let key = journalPath; ;) {
    options.control?.signal.throwIfAborted();
    const lock = await takeLock(source.connection.home, key, new WriterServer().accept);
    if (lock.held) return writeOne(source, journalPath, request, options, lock.release).finally(lock.release);
    const link = new WriterLink(lock.holder);
    const leave = () => link.close();
    options.control?.signal.addEventListener('abort', leave);
    try {
      if (await link.answersInTime())
        return options.deliver ? await link.backUp(request) : { result: await link.keep(request), waits: null };
      key = standInKey(key);
    } catch (error) {
      if (!(error instanceof WriterGone)) throw error;
    } finally {
      options.control?.signal.removeEventListener('abort', leave);
      leave();
    }
  }
}

/** Holds the folder's watcher, if there is one that answers. Returns what lets it go on. */
export async function holdWatcher(home: string, journalPath: string): Promise<() => void> {
  for (let key = journalPath; ; key = standInKey(key)) {
    const socket = await reachHolder(home, key);
    if (!socket) return () => {};
    const link = new WriterLink(socket);
    if (await link.answersInTime(link.hold()).catch(() => false)) return () => link.close();
    link.close();
  }
}

async function writeOne(
  source: Source,
  journalPath: string,
  request: WriterRequest,
  options: BriefOptions,
  release: () => void,
): Promise<Outcome> {
  const { deliver, control = new RunControl(), concurrency } = options;
  const onEvent = (event: WatchEvent) => {
    if (event.type === 'progress') options.onProgress?.(event.progress);
    else if (event.type === 'warning') options.onWarning?.(event.message);
    else if (event.type === 'loss')
      options.onWarning?.('Much has been deleted. The snapshot before that has been pinned.');
  };
  let lacking = false;
  await source.loadCache();
  const recorder = new Recorder(
    source,
    journalPath,
    { onEvent, concurrency },
    { onChange: () => {}, onLacking: () => (lacking = true) },
  );
  const record = (request: WriterRequest): Promise<Recorded> =>
    recorder.record(
      {
        ...requestedJob(request),
        midBurst: () => false,
        capture: (attempt, destination, trustCache) =>
          source.capture(attempt, destination, trustCache && request.cache !== false ? {} : { previous: undefined }),
      },
      control,
    );
  const stop = () => void recorder.outbox?.sender.stop();
  control.signal.addEventListener('abort', stop);
  try {
    await recorder.open();
    const { outbox } = recorder;
    if (deliver && (outbox?.stopped.sending || outbox?.stopped.reading)) outbox.resume();
    const recorded = await record(request);
    if (!deliver) return { result: recorded.result, waits: null };
    // A watcher that starts now must not wait for the network. Two senders are safe: each sends the oldest that waits.
    await source.saveCache(recorder.warn);
    release();
    let outcome = await recorded.outcome;
    if (outcome.waits && lacking && outbox) {
      // The service has lost data that the journal does not keep, and the folder may still have it.
      outbox.filled = false;
      await record({ ifChanged: true, cause: 'rescan' });
      outcome = await recorder.outcomeOf(recorded.result, outbox, true);
    }
    control.signal.throwIfAborted();
    return outcome;
  } finally {
    control.signal.removeEventListener('abort', stop);
    await recorder.close();
  }
}
