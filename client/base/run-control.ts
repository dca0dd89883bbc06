import { setMaxListeners } from 'node:events';
import { HoldfastError } from '../../core/base/errors';

/** Pauses, resumes and cancels one transfer. */
export class RunControl {
  private readonly aborter = new AbortController();
  private pauseEnd: { promise: Promise<void>; resolve: () => void } | null = null;

  readonly signal: AbortSignal;
  /** Told when this very control is paused, resumed or cancelled. */
  onSteered?: (action: 'pause' | 'resume' | 'cancel') => void;

  /** A child pauses and ends with its parent, and can be cancelled alone. */
  constructor(private readonly parent?: RunControl) {
    this.signal = parent ? AbortSignal.any([parent.signal, this.aborter.signal]) : this.aborter.signal;
    setMaxListeners(0, this.signal);
  }

  get paused(): boolean {
    return this.pauseEnd !== null || !!this.parent?.paused;
  }

  pause(): void {
    if (this.pauseEnd || this.signal.aborted) return;
    let resolve!: () => void;
    const promise = new Promise<void>((settle) => (resolve = settle));
    this.pauseEnd = { promise, resolve };
    this.onSteered?.('pause');
  }

  resume(): void {
    if (!this.pauseEnd) return;
    this.pauseEnd.resolve();
    this.pauseEnd = null;
    if (!this.signal.aborted) this.onSteered?.('resume');
  }

  /** The transfer rejects with `reason`. What it has sent stays on the service, and is not sent again. */
  cancel(reason: unknown = new HoldfastError('cancelled', 'Cancelled.')): void {
    if (!this.signal.aborted) this.onSteered?.('cancel');
    this.aborter.abort(reason);
    this.resume();
  }

  /** Waits while paused, and throws once cancelled. */
  async checkpoint(): Promise<void> {
    await this.parent?.checkpoint();
    while (this.pauseEnd) await this.pauseEnd.promise;
    this.signal.throwIfAborted();
  }
}

/** The two ways to stop a call: a standard signal, or a control, which can also pause it. */
export interface Controls {
  signal?: AbortSignal;
  control?: RunControl;
}

/** Calls `work` with a `control` that the signal cancels too. It then rejects with the code `cancelled`. */
export async function controlled<Options extends Controls, T>(
  options: Options,
  work: (options: Options) => Promise<T>,
): Promise<T> {
  const { signal } = options;
  if (!signal) return work(options);
  const control = new RunControl(options.control);
  const cancel = () => control.cancel(new HoldfastError('cancelled', 'Cancelled.', {}, { cause: signal.reason }));
  if (signal.aborted) cancel();
  signal.addEventListener('abort', cancel);
  try {
    control.signal.throwIfAborted();
    return await work({ ...options, control });
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}
