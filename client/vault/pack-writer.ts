import { availableParallelism } from 'node:os';
import { totalLength } from '../../core/base/binary';
import { BufferPool, Lease } from '../../core/base/buffer-pool';
import { FRAME_TARGET, KiB, LIMITS, MiB, PACK_TARGET } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { encodeFrame, plainSize, SEAL_ROOM, type Frame, type FrameObject } from '../../core/format/frame';
import { FrameGrouper } from '../../core/format/frame-grouper';
import type { NewObject, ObjectCodec, ObjectKind } from '../../core/format/objects';
import { encodePack, packedSize } from '../../core/format/pack';
import type { CallOptions } from '../base/call-options';
import type { RunControl } from '../base/run-control';
import { FITTED_BYTES, SPARE } from '../base/spare-buffers';
import type { Destination } from './vault';

interface OpenFrame {
  lease: Lease;
  objects: FrameObject[];
  size: number;
}

interface HeldFrame {
  frame: Frame;
  /** Of a frame that is sent from its plain buffer. */
  lease?: Lease;
}

/** Up to this much is sent without asking first, since the probe would cost more than it saves. */
export const UNPROBED_BYTES = 512 * KiB;

const FRAMES_COMPRESSING = Math.min(availableParallelism(), 16) + 2;
/** A frame this small gives its buffer back at once, since it may be sent with the commit and never be released. */
const COPIED_BYTES = MiB / 8;
/** The link is busy early, and each of the first packs is ready before the last has left. */
const FIRST_PACK = 192 * KiB;
const PACK_GROWTH = 1.6;
/** A slow link loses little when it breaks. Packs grow on a fast one. */
const SMALLEST_PACK = 2 * MiB;
const DEFAULT_CONCURRENCY = 4;
/** These are small, and four of them would not fill a round trip. */
const FIRST_PACKS = 7;
/** The service stores the pack before while this much is on the link, and has little left to do after it. */
const WITH_COMMIT_BEHIND = 1.25 * MiB;

/** Gathers objects into frames and frames into packs, and sends each without waiting for the last one's reply. Calls must not overlap. */
export class PackWriter {
  private readonly pool = new BufferPool(() => Buffer.allocUnsafeSlow(FRAME_TARGET + SEAL_ROOM), SPARE.frames);
  private readonly frames = new FrameGrouper<OpenFrame>(
    ({ bytes }) => ({ lease: this.leaseFor(bytes.length), objects: [], size: 0 }),
    (frame, kind) => this.closeFrame(frame, kind),
  );
  /** One for each closed frame, in order. It settles when the frame has its place in a pack. */
  private readonly placing: Promise<void>[] = [];
  private finishing = false;
  private packsSent = 0;
  private pack = emptyPack();
  private packTarget = SMALLEST_PACK;
  /** Packs that shared the link would all end at once, and leave it idle until they are acknowledged. */
  private bodySent: Promise<void> = Promise.resolve();
  private readonly uploads = new Set<Promise<void>>();
  /** The plain size of the chunks that have gone out. */
  bytesDone = 0;

  constructor(
    private readonly codec: ObjectCodec,
    private readonly destination: Destination,
    private readonly call: CallOptions & { control: RunControl },
    private readonly concurrency?: number,
  ) {}

  /** Copies the object's bytes. Returns a promise only when the caller has to wait. */
  add(object: NewObject): Promise<void> | undefined {
    const { id, bytes, refs } = object;
    const frame = this.frames.frameFor(object);
    if (frame.size + bytes.length + SEAL_ROOM > frame.lease.buffer.length) {
      const small = frame.lease.buffer;
      small.copy((frame.lease = this.pool.take()).buffer, 0, 0, frame.size);
    }
    frame.lease.buffer.set(bytes, frame.size);
    frame.size += bytes.length;
    frame.objects.push({ id, size: bytes.length, refs });
    return this.backPressure();
  }

  /** The same for a frame that is ready to be sent. */
  addFrame(frame: Frame): Promise<void> | undefined {
    this.placeInTurn(Promise.resolve({ frame }));
    return this.backPressure();
  }

  /**
   * Returns the last frames as a pack, which may be empty, to be sent with the commit. It waits until the other packs are
   * acknowledged, or only until they are sent where the destination takes a commit behind them.
   */
  async finish(): Promise<Buffer[]> {
    const { commitsBehind } = this.destination;
    this.finishing = true;
    this.frames.closeAll();
    await this.placing.at(-1);
    const alone = this.uploads.size === 0 && this.pack.size <= SMALLEST_PACK;
    // Frames that waited for the other uploads to be acknowledged would leave the link idle.
    const last = this.takeLastFrames(alone ? Infinity : commitsBehind ? WITH_COMMIT_BEHIND : 0);
    if (this.pack.frames.length > 0) await this.upload();
    await (commitsBehind ? this.bodySent : Promise.all(this.uploads));
    this.call.control.signal.throwIfAborted();
    return last.length > 0 ? encodePack(this.codec.helper, last) : [];
  }

  private backPressure(): Promise<void> | undefined {
    return this.placing.length > FRAMES_COMPRESSING ? this.placing.shift() : undefined;
  }

  private takeLastFrames(room: number): Frame[] {
    const { frames } = this.pack;
    const stays = frames.findLastIndex(({ frame }) => (room -= packedSize(frame)) < 0);
    return frames.splice(stays + 1).map(({ frame }) => frame);
  }

  /** A frame starts in a small buffer, which is all that most saves need. */
  private leaseFor(bytes: number): Lease {
    if (bytes > FITTED_BYTES) return this.pool.take();
    return new Lease(Buffer.allocUnsafeSlow(bytes + 16 * KiB), () => {});
  }

  private closeFrame(open: OpenFrame, kind: ObjectKind): void {
    const plain = open.lease.buffer.subarray(0, open.size);
    const held = encodeFrame(this.codec, kind, open.objects, plain, open.lease.buffer).then((frame) => {
      if (frame.stored.buffer === plain.buffer) {
        if (open.size > COPIED_BYTES) return { frame, lease: open.lease };
        frame.stored = Buffer.from(frame.stored);
      }
      open.lease.release();
      return { frame };
    });
    this.placeInTurn(held);
  }

  private placeInTurn(held: Promise<HeldFrame>): void {
    const placed = Promise.all([held, this.placing.at(-1)]).then(([frame]) => this.place(frame));
    placed.catch((error: unknown) => this.call.control.cancel(error));
    this.placing.push(placed);
  }

  private async place(held: HeldFrame): Promise<void> {
    const { pack } = this;
    pack.frames.push(held);
    pack.size += packedSize(held.frame);
    pack.objects += held.frame.objects.length;
    pack[held.frame.kind] += plainSize(held.frame);
    const nearLimit =
      pack.objects > LIMITS.packObjects / 2 ||
      pack.chunk > LIMITS.packPlainBytes / 4 ||
      pack.manifest > LIMITS.packManifestBytes / 4;
    // The last frames may be sent with the commit instead.
    const early = !this.finishing && pack.size >= FIRST_PACK * PACK_GROWTH ** this.packsSent;
    if (
      early ||
      nearLimit ||
      pack.frames.length >= LIMITS.packFrames / 2 ||
      pack.size + FRAME_TARGET / 2 > this.packTarget
    )
      await this.upload();
  }

  private async upload(): Promise<void> {
    const most = this.concurrency ?? (this.packsSent < FIRST_PACKS ? FIRST_PACKS : DEFAULT_CONCURRENCY);
    while (this.uploads.size >= most) await Promise.race(this.uploads);
    await this.bodySent;
    await this.call.control.checkpoint();
    const { frames, chunk } = this.pack;
    this.pack = emptyPack();
    const parts = encodePack(
      this.codec.helper,
      frames.map(({ frame }) => frame),
    );
    const [size, started] = [totalLength(parts), performance.now()];
    this.packsSent++;
    let counted = 0;
    let freeLink!: () => void;
    this.bodySent = new Promise((resolve) => (freeLink = resolve));
    const onSent = (sent: number) => {
      const done = Math.round((chunk * sent) / size);
      this.bytesDone += done - counted;
      counted = done;
      if (sent === size) freeLink();
    };
    const upload: Promise<void> = this.destination
      .putPack(parts, { ...this.call, onSent })
      .then(() => {
        onSent(size);
        for (const { lease } of frames) lease?.release();
        this.adaptPackSize(performance.now() - started);
      })
      .catch((error: unknown) => this.call.control.cancel(error))
      .finally(() => {
        this.uploads.delete(upload);
        freeLink();
      });
    this.uploads.add(upload);
  }

  private adaptPackSize(milliseconds: number): void {
    if (milliseconds < SECOND / 2) this.packTarget = Math.min(2 * this.packTarget, PACK_TARGET);
    else if (milliseconds > 5 * SECOND) this.packTarget = Math.max(this.packTarget / 2, SMALLEST_PACK);
  }
}

function emptyPack() {
  return { frames: [] as HeldFrame[], size: 0, objects: 0, chunk: 0, manifest: 0 };
}
