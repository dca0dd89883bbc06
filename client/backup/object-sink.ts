import type { Lease } from '../../core/base/buffer-pool';
import { LIMITS, MiB } from '../../core/base/limits';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { RunControl } from '../base/run-control';
import { UNPROBED_BYTES, type PackWriter } from '../vault/pack-writer';
import type { Destination } from '../vault/vault';
import type { ObjectSink, OfferedObject } from './run';

const ARENAS_A_PROBE = 4;
const QUEUED_BYTES = 64 * MiB;
/** With no probes to wait for, reading further ahead would only take the cores from what the link needs next. */
const QUEUED_UNPROBED = 4 * MiB;
const REMEMBERED_IDS = 100_000;

/**
 * What the destination is thought to have of the objects: `nothing`, since it is empty; `little`, since they are changes
 * to what it has; or `anything`, and then even a small backup asks first.
 */
export type Expected = 'nothing' | 'little' | 'anything';

/** Drops repeats, asks the destination in batches what it lacks, and passes that on in the order offered. */
export class ProbingSink implements ObjectSink {
  /** Two generations keep memory fixed. What both have forgotten was sent long ago, and the probe finds it. */
  private seen = new Set<ObjectId>();
  private seenBefore = new Set<ObjectId>();
  private waiting: OfferedObject[] = [];
  private waitingBytes = 0;
  private queuedBytes = 0;
  private readonly waitingLeases = new Set<Lease>();
  private written: Promise<void> = Promise.resolve();
  /** The size of the chunks that did not have to be sent. */
  bytesDone = 0;

  constructor(
    private readonly destination: Destination,
    private readonly writer: PackWriter,
    private readonly call: CallOptions & { control: RunControl },
    private expected: Expected,
  ) {}

  offer(objects: readonly OfferedObject[]): void {
    const from = this.waiting.length;
    for (const object of objects) {
      if (this.isRepeat(object.id)) this.drop(object);
      else {
        this.waiting.push(object);
        this.waitingBytes += object.bytes.length;
        if (object.lease) this.waitingLeases.add(object.lease);
      }
    }
    if (this.waitingBytes > UNPROBED_BYTES) return this.probeWhenFree();
    // These may wait until the end, and must not keep their buffers from the readers.
    this.waitingLeases.clear();
    for (let at = from; at < this.waiting.length; at++) {
      const { lease, ...object } = this.waiting[at]!;
      if (lease) this.waiting[at] = { ...object, bytes: Buffer.from(object.bytes) };
      lease?.release();
    }
  }

  async room(): Promise<void> {
    while (this.queuedBytes > (this.expected === 'nothing' ? QUEUED_UNPROBED : QUEUED_BYTES)) await this.written;
    await this.call.control.checkpoint();
  }

  /** Waits until all is sent, except the pack that it returns, which goes with the commit. */
  async finish(): Promise<Buffer[]> {
    if (this.waiting.length > 0) this.pass(this.expected === 'anything' || this.waitingBytes > UNPROBED_BYTES);
    await this.written;
    return this.writer.finish();
  }

  /** While the writer has work, objects gather into a larger probe, as long as they do not starve the readers. */
  private probeWhenFree(): void {
    const full =
      this.expected === 'nothing' || this.waitingLeases.size >= ARENAS_A_PROBE || this.waitingBytes > QUEUED_BYTES / 4;
    if (this.waitingBytes > UNPROBED_BYTES && (full || this.queuedBytes === 0)) this.pass(true);
  }

  private pass(probe: boolean): void {
    const [objects, bytes] = [this.waiting, this.waitingBytes];
    [this.waiting, this.waitingBytes] = [[], 0];
    this.waitingLeases.clear();
    this.queuedBytes += bytes;
    const answer = probe && this.expected !== 'nothing' ? this.probe(objects) : null;
    this.written = Promise.all([answer, this.written]).then(async ([missing]) => {
      for (const [at, object] of objects.entries()) {
        if (missing && !missing[at]) this.drop(object);
        else {
          const full = this.writer.add(object);
          object.lease?.release();
          if (full) await full;
        }
      }
      this.queuedBytes -= bytes;
      this.probeWhenFree();
    });
    this.written.catch((error: unknown) => this.call.control.cancel(error));
  }

  private async probe(objects: readonly OfferedObject[]): Promise<boolean[]> {
    const answers: boolean[][] = [];
    for (let at = 0; at < objects.length; at += LIMITS.probeIds) {
      const ids = objects.slice(at, at + LIMITS.probeIds).map(({ id }) => id);
      answers.push(await this.destination.probe(ids, this.call));
    }
    const missing = answers.flat();
    // Where the destination had some of these, it may well have the last few too.
    this.expected = missing.includes(false) ? 'anything' : 'little';
    return missing;
  }

  private isRepeat(id: ObjectId): boolean {
    if (this.seen.has(id)) return true;
    if (this.seen.size >= REMEMBERED_IDS) {
      if (this.seenBefore.size > 0 && this.expected === 'nothing') this.expected = 'little';
      [this.seenBefore, this.seen] = [this.seen, new Set()];
    }
    this.seen.add(id);
    return this.seenBefore.has(id);
  }

  private drop({ bytes, refs, lease }: OfferedObject): void {
    if (!refs) this.bytesDone += bytes.length;
    lease?.release();
  }
}
