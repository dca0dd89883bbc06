import { HoldfastError } from '../core/errors';

/** Pauses, resumes and cancels one transfer. */
export class RunControl {
  private readonly aborter = new AbortController();
  private pauseEnd: { promise: Promise<void>; resolve: () => void } | null = null;

  get signal(): AbortSignal {
    return this.aborter.signal;
  }

  get paused(): boolean {
    return this.pauseEnd !== null;
  }

  pause(): void {
    if (this.pauseEnd || this.signal.aborted) return;
    let resolve!: () => void;
    const promise = new Promise<void>((settle) => (resolve = settle));
    this.pauseEnd = { promise, resolve };
  }

  resume(): void {
    this.pauseEnd?.resolve();
    this.pauseEnd = null;
  }

  /** The transfer rejects with `reason`. What it has sent stays on the service, and is not sent again. */
  cancel(reason: unknown = new HoldfastError('cancelled', 'Cancelled.')): void {
    this.aborter.abort(reason);
    this.resume();
  }

  /** Waits while paused, and throws once cancelled. */
  async checkpoint(): Promise<void> {
    while (this.pauseEnd) await this.pauseEnd.promise;
    this.signal.throwIfAborted();
  }
}
