import type { JobProgress } from '../../core/protocol/maintenance';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

/** Long work on one vault, which can be stopped between any two steps. */
export class Job {
  progress: JobProgress = { stage: 'waiting', done: 0 };
  private readonly stopper = new AbortController();
  readonly signal = this.stopper.signal;

  constructor(
    readonly store: Store,
    readonly vault: Vault,
  ) {}

  begin(stage: JobProgress['stage'], total?: number): void {
    this.progress = { stage, done: 0, total };
    this.step(0);
  }

  /** Throws if the job is to stop. */
  step(done = 1): void {
    this.signal.throwIfAborted();
    this.progress.done += done;
  }

  stop(reason: unknown): void {
    this.stopper.abort(reason);
  }
}

export function* batches<T>(items: readonly T[], size: number): Generator<T[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}
