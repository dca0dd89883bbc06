/** A running transfer, as progress bars and the dashboard show it. Plain data, so it crosses process boundaries. */
export interface Progress {
  stage: 'scanning' | 'reading' | 'uploading' | 'committing' | 'planning' | 'restoring' | 'finishing';
  filesDone: number;
  /** The totals grow until `totalsKnown`. */
  filesTotal: number;
  bytesDone: number;
  bytesTotal: number;
  totalsKnown: boolean;
  /** Bytes on the wire: sent by a backup, received by a restore. */
  bytesTransferred: number;
  /** Of `bytesDone`, what did not have to travel, thanks to the cache, deduplication and compression. */
  bytesSaved: number;
  /** Of `bytesDone`, over the last few seconds. */
  bytesPerSecond: number;
  secondsLeft: number | null;
  problems: number;
  /** What is being worked on, as printable text. */
  current: string;
}

/** A running copy between services, which counts snapshots. */
export interface CopyProgress {
  source: string;
  snapshotsDone: number;
  snapshotsTotal: number;
  /** On the wire, to the destination. */
  bytesSent: number;
}

export type Counters = Omit<Progress, 'bytesPerSecond' | 'secondsLeft'>;

const INTERVAL = 100;
const RATE_SAMPLES = 50;

/** Samples counters ten times a second, so that hot loops only add to numbers. Returns the function that ends it. */
export function reportProgress(read: () => Counters, listener?: (progress: Progress) => void): () => void {
  if (!listener) return () => {};
  const samples = [{ at: performance.now(), bytes: 0 }];
  const report = () => {
    const counters = read();
    const [oldest, at] = [samples[0]!, performance.now()];
    if (samples.push({ at, bytes: counters.bytesDone }) > RATE_SAMPLES) samples.shift();
    const bytesPerSecond = Math.max(0, (1000 * (counters.bytesDone - oldest.bytes)) / Math.max(1, at - oldest.at));
    const known = counters.totalsKnown && bytesPerSecond > 0;
    const secondsLeft = known ? Math.max(0, counters.bytesTotal - counters.bytesDone) / bytesPerSecond : null;
    listener({ ...counters, bytesPerSecond, secondsLeft });
  };
  report();
  const timer = setInterval(report, INTERVAL);
  return () => {
    clearInterval(timer);
    report();
  };
}
