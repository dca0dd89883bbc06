import { BufferPool, type Lease } from '../core/buffer-pool';
import { HoldfastError } from '../core/errors';
import { damagedObject, openSlice } from '../core/frame';
import { FRAME_TARGET, KiB, LIMITS } from '../core/limits';
import type { ObjectCodec, ObjectKind, ObjectSource } from '../core/objects';
import { decodeReadReply } from '../core/read-reply';
import { encodeIds } from '../core/wire';
import type { ObjectId } from '../native/helper';
import { reportDamage } from './maintenance/report-damage';
import type { CallOptions, Transport } from './transport/transport';

/** A usual frame with its header. */
const POOLED_BYTES = FRAME_TARGET + 64 * KiB;

const FRAMES_OPENING = 3;
const READ = { method: 'POST', path: '/read' } as const;

/** Fetches objects from the service in batches, and checks each against its id. */
export class RemoteObjects implements ObjectSource {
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
    await this.transport.call({ ...options, ...READ, query: { below: true }, body }, async (reply) => {
      for await (const block of decodeReadReply(reply)) {
        if ('unavailable' in block) continue;
        for (const [at, bytes] of (await openSlice(this.codec, 'manifest', block)).entries())
          if (!(bytes instanceof Error)) found.set(block.spans[at]!.id, bytes);
      }
    });
    return found;
  }

  /**
   * One request for up to `LIMITS.readIds` objects. `onObject` gets each distinct id once, as its frame arrives, in any
   * order. After a broken connection only the rest is asked for again. With `lend`, the bytes are valid only during
   * that call, which spares the collector a buffer for every frame.
   */
  async each(
    kind: ObjectKind,
    ids: readonly ObjectId[],
    onObject: (id: ObjectId, bytes: Buffer | Error) => void,
    { lend = false, ...options }: CallOptions & { lend?: boolean } = {},
  ): Promise<void> {
    const wanted = new Set(ids);
    const deliver = (id: ObjectId, bytes: Buffer | Error) => wanted.delete(id) && onObject(id, bytes);
    const arrivedDamaged: ObjectId[] = [];
    const body = () => [encodeIds([...wanted])];
    await this.transport.call({ ...options, ...READ, body }, async (reply) => {
      const opening: Promise<void>[] = [];
      const arriving: Lease[] = [];
      try {
        for await (const block of decodeReadReply(reply, lend ? this.lender(arriving) : undefined)) {
          const leases = arriving.splice(0);
          if ('unavailable' in block) {
            for (const id of block.unavailable) deliver(id, damagedObject(id, 'the service does not have it'));
            continue;
          }
          const opened = openSlice(this.codec, kind, block, lend ? this.lender(leases) : undefined).then((objects) => {
            block.spans.forEach(({ id }, at) => {
              if (objects[at] instanceof Error) arrivedDamaged.push(id);
              deliver(id, objects[at]!);
            });
            for (const lease of leases) lease.release();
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
    await reportDamage(this.transport, arrivedDamaged);
  }

  private lender(leases: Lease[]): (size: number) => Buffer {
    return (size) => {
      if (size > POOLED_BYTES) return Buffer.allocUnsafeSlow(size);
      leases.push(this.frames.take());
      return leases.at(-1)!.buffer.subarray(0, size);
    };
  }
}
