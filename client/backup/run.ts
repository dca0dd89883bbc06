import { BufferPool, Lease } from '../../core/base/buffer-pool';
import { MiB } from '../../core/base/limits';
import type { NewObject, ObjectCodec } from '../../core/format/objects';
import { CUT_LOOKAHEAD, type BytePath } from '../../native/helper';
import type { RunControl } from '../base/run-control';
import { FITTED_BYTES, SPARE } from '../base/spare-buffers';

/** Files are read in blocks of this size, or in batches up to it. */
export const BLOCK_BYTES = 4 * MiB;
/** With the packs in flight, this is the memory budget of a backup. */
const ARENAS = 14;

/** An object whose bytes may lie in a pooled buffer. The sink releases the lease. */
export interface OfferedObject extends NewObject {
  lease?: Lease;
}

/** Takes the objects that a backup has made and may have to send. */
export interface ObjectSink {
  offer(objects: readonly OfferedObject[]): void;
  /** Resolves when there is room for more. */
  room(): Promise<void>;
}

/** What the stages of one pass over a source share. */
export class Run {
  /** Found by the scan, and how much of that needs no more work from the readers. */
  readonly files = { total: 0, done: 0, read: 0 };
  readonly bytes = { total: 0, skipped: 0, read: 0 };
  problems = 0;
  scanned = false;
  current: BytePath = '';
  private readonly arenas: BufferPool;

  constructor(
    readonly codec: ObjectCodec,
    readonly sink: ObjectSink,
    /** Cancelled with the error when any stage fails. */
    readonly control: RunControl,
    readonly warn: (message: string) => void,
  ) {
    this.arenas = new BufferPool(() => codec.helper.allocateAligned(CUT_LOOKAHEAD + BLOCK_BYTES), SPARE.arenas);
  }

  /** A buffer for `bytes`, or for one block and the room that the chunker needs in front of it. Waits for later stages. */
  async arena(bytes = Infinity): Promise<Lease> {
    await this.sink.room();
    if (bytes <= FITTED_BYTES) return new Lease(Buffer.allocUnsafeSlow(bytes), () => {});
    return this.arenas.takeWithin(ARENAS);
  }

  /** A stage that is not awaited at once still ends the run when it fails. */
  spawn<T>(work: Promise<T>): Promise<T> {
    work.catch((error: unknown) => this.control.cancel(error));
    return work;
  }

  /** Ends as soon as the run is cancelled, even if `work` waits for a stage that has failed. */
  async race<T>(work: Promise<T>): Promise<T> {
    const { signal } = this.control;
    let onAbort!: () => void;
    const aborted = new Promise<void>((resolve) => signal.addEventListener('abort', (onAbort = () => resolve())));
    try {
      await Promise.race([this.spawn(work), signal.aborted || aborted]);
      signal.throwIfAborted();
      return await work;
    } finally {
      signal.removeEventListener('abort', onAbort);
    }
  }
}
