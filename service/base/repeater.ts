export interface Repeater {
  /** Runs the work now, or again as soon as it has ended. */
  wake(): void;
  close(): Promise<void>;
}

/** Runs `work` at once and then at intervals, never twice at a time. */
export function repeat(
  interval: number,
  work: (closing: AbortSignal) => Promise<void>,
  onError: (error: unknown) => void,
): Repeater {
  const closing = new AbortController();
  let last = Promise.resolve();
  let queued = false;
  const wake = () => {
    if (queued) return;
    queued = true;
    last = last.then(async () => {
      queued = false;
      if (!closing.signal.aborted) await work(closing.signal).catch(onError);
    });
  };
  const timer = setInterval(wake, interval).unref();
  wake();
  return {
    wake,
    close() {
      clearInterval(timer);
      closing.abort();
      return last;
    },
  };
}
