import type { Progress } from '../../core/protocol/progress';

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
