import type { JobProgress } from '../../core/protocol/maintenance';
import type { Catalog, VaultScan } from '../catalog/catalog';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

/** Long work on one vault, which can be stopped between any two steps. */
export class Job implements VaultScan {
  progress: JobProgress = { stage: 'waiting', done: 0 };
  private readonly stopper = new AbortController();
  readonly signal = this.stopper.signal;

  constructor(
    readonly store: Store,
    readonly vault: Vault,
  ) {}

  get catalog(): Catalog {
    return this.store.catalog;
  }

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
