import { BufferPool, type Lease } from '../../core/base/buffer-pool';
import { HoldfastError } from '../../core/base/errors';
import { FRAME_TARGET, KiB, LIMITS } from '../../core/base/limits';
import { damagedObject, openSlice, type FrameSlice } from '../../core/format/frame';
import type { ObjectCodec, ObjectKind } from '../../core/format/objects';
import { decodeReadReply, type SliceHead } from '../../core/protocol/read-reply';
import { encodeIds } from '../../core/protocol/wire';
import type { ObjectId } from '../../native/helper';
import { isTransient, type CallOptions } from '../base/call-options';
import type { Transport } from '../transport/transport';
import type { ObjectReader, PlaceOf } from './vault';

/** A usual frame with its header. */
const POOLED_BYTES = FRAME_TARGET + 64 * KiB;

const FRAMES_OPENING = 3;
const READ = { method: 'POST', path: '/read', largeReply: true } as const;

/** A frame on its way in. */
interface Arrival {
  /** For each span, whether this frame answers for it. */
  first: boolean[];
  place?: Buffer;
  leases?: Lease[];
}

/** Fetches objects from the service in batches, and checks each against its id. */
export class RemoteObjects implements ObjectReader {
  private readonly frames = new BufferPool(() => Buffer.allocUnsafeSlow(POOLED_BYTES));

  constructor(
    private readonly transport: Transport,
    private readonly codec: ObjectCodec,
  ) {}

  async read(kind: ObjectKind, ids: readonly ObjectId[], options: CallOptions = {}): Promise<(Buffer | Error)[]> {
    const found = new Map<ObjectId, Buffer | Error>();
    const distinct = [...new Set(ids)];
    for (let at = 0; at < distinct.length; at += LIMITS.readIds) {
      await this.each(kind, distinct.slice(at, at + LIMITS.readIds), (id, bytes) => void found.set(id, bytes), options);
    }
    return ids.map((id) => found.get(id)!);
  }

  /**
   * A manifest and the nearest ones below it, in one request, where a walk would take one a level. What is damaged is
   * left out, for the walk to find.
   */
  async readBelow(root: ObjectId, options: CallOptions = {}): Promise<Map<ObjectId, Buffer>> {
    const found = new Map<ObjectId, Buffer>();
    const body = () => [encodeIds([root])];
    const reading = this.transport.call(
      { ...options, ...READ, query: { below: true, restoring: options.restoring }, body, retryFor: 0 },
      async (reply) => {
        for await (const block of decodeReadReply(reply)) {
          if ('unavailable' in block) continue;
          for (const [at, bytes] of (await openSlice(this.codec, 'manifest', block)).entries())
            if (!(bytes instanceof Error)) found.set(block.spans[at]!.id, bytes);
        }
      },
    );
    // It cannot go on where it broke off, and the walk can.
    await reading.catch((error: unknown) => {
      if (!isTransient(error)) throw error;
    });
    return found;
  }

  /**
   * One request for up to `LIMITS.readIds` objects. `onObject` gets each distinct id once, as its frame arrives, in any
   * order. After a broken connection only the rest is asked for again.
   */
  async each(
    kind: ObjectKind,
    ids: readonly ObjectId[],
    onObject: (id: ObjectId, bytes: Buffer | Error) => void,
    { placeOf, ...options }: CallOptions & { placeOf?: PlaceOf } = {},
  ): Promise<void> {
    const wanted = new Set(ids);
    const deliver = (id: ObjectId, bytes: Buffer | Error) => wanted.delete(id) && onObject(id, bytes);
    const arrivedDamaged: ObjectId[] = [];
    const body = () => [encodeIds([...wanted])];
    const query = { restoring: options.restoring };
    let left = wanted.size;
    const advanced = () => {
      const before = left;
      left = wanted.size;
      return left < before;
    };
    await this.transport.call({ ...options, ...READ, query, body, advanced }, async (reply) => {
      // The first block that names an object answers for it, so no later one can write over bytes that were checked.
      const unnamed = new Set(wanted);
      const opening: Promise<void>[] = [];
      let arriving!: Arrival;
      const allocate = (size: number, head: SliceHead) => {
        const first = head.spans.map(({ id }) => unnamed.delete(id));
        const place = first.includes(false) ? undefined : placeOf?.(head);
        arriving = { first, place, leases: placeOf && [] };
        return place?.length === size && !head.compressed ? place : this.memory(size, arriving.leases);
      };
      try {
        for await (const block of decodeReadReply(reply, allocate)) {
          if ('unavailable' in block) {
            for (const id of block.unavailable)
              if (unnamed.delete(id)) deliver(id, damagedObject(id, 'the service does not have it'));
            continue;
          }
          const opened = this.open(kind, block, arriving, (id, bytes) => {
            if (bytes instanceof Error) arrivedDamaged.push(id);
            deliver(id, bytes);
          });
          opened.catch(() => {});
          if (opening.push(opened) > FRAMES_OPENING) await opening.shift();
        }
      } finally {
        await Promise.all(opening);
      }
      if (wanted.size > 0)
        throw new HoldfastError('unavailable', `The service at ${this.transport.url} ended a read early.`);
    });
    await this.reportDamage(arrivedDamaged);
  }

  /** Has the service check objects that arrived damaged, so that the next backup heals them. Never fails. */
  private async reportDamage(ids: readonly ObjectId[]): Promise<void> {
    if (ids.length === 0) return;
    const json = { ids: ids.slice(0, 1000) };
    await this.transport.json({ method: 'POST', path: '/damage', json, retryFor: 0 }).catch(() => {});
  }

  private async open(
    kind: ObjectKind,
    slice: FrameSlice,
    { first, place, leases }: Arrival,
    onObject: (id: ObjectId, bytes: Buffer | Error) => void,
  ): Promise<void> {
    const objects = await openSlice(this.codec, kind, slice, (size) => this.memory(size, leases), place);
    slice.spans.forEach(({ id }, at) => first[at] && onObject(id, objects[at]!));
    for (const lease of leases ?? []) lease.release();
  }

  /** With `leases`, it is only lent, which spares the collector a buffer for every frame. */
  private memory(size: number, leases?: Lease[]): Buffer {
    if (!leases || size > POOLED_BYTES) return Buffer.allocUnsafe(size);
    leases.push(this.frames.take());
    return leases.at(-1)!.buffer.subarray(0, size);
  }
}
