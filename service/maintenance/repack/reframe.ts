import { FRAME_TARGET, LIMITS, MiB } from '../../../core/base/limits';
import { frameOf, objectSpans, openSlice, plainSize, type Frame } from '../../../core/format/frame';
import { FrameGrouper } from '../../../core/format/frame-grouper';
import { plainCodec, type NewObject, type ObjectCodec } from '../../../core/format/objects';
import type { Helper, ObjectId } from '../../../native/helper';
import { versionsTogether } from './version-order';

/** A frame that is smaller when stored is mostly one of saves, whose versions of a file compress far better together. */
const SMALL_FRAME = FRAME_TARGET / 8;
/** How much of their objects is held, to be sorted. */
const SORTED_BYTES = 32 * MiB;

/** Gathers the wanted objects of checked frames into as few frames as it can. A sealed frame can only be taken whole. */
export class Reframer {
  private readonly codec: ObjectCodec;
  private readonly frames: Frame[] = [];
  /** Groups that are full, and not yet compressed. */
  private readonly full: NewObject[][] = [];
  private readonly grouper = new FrameGrouper<NewObject[]>(
    () => [],
    (group) => this.full.push(group),
  );
  /** Every frame pays for a whole first version, so theirs are as large as can be. */
  private readonly versionGrouper = new FrameGrouper<NewObject[]>(
    () => [],
    (group) => this.full.push(group),
    LIMITS.framePlainBytes,
  );
  private versions = { objects: [] as NewObject[], bytes: 0 };
  private readonly taken = new Set<ObjectId>();
  /** The other objects of the sealed frames that were taken. */
  readonly notIndexed = new Set<ObjectId>();

  constructor(helper: Helper) {
    this.codec = plainCodec(helper);
  }

  async take(frame: Frame, wanted: ReadonlySet<ObjectId>): Promise<void> {
    const keeps: boolean[] = [];
    for (const { id } of frame.objects) {
      keeps.push(wanted.has(id) && !this.taken.has(id));
      if (wanted.has(id)) this.taken.add(id);
    }
    if (!keeps.includes(true)) return;
    const small = frame.stored.length < SMALL_FRAME;
    if (frame.hash || (!keeps.includes(false) && !small)) {
      // A copy, since a view would keep its whole pack in memory.
      this.frames.push({ ...frame, stored: Buffer.from(frame.stored) });
      for (const { id } of frame.objects) {
        if (this.taken.has(id)) this.notIndexed.delete(id);
        else this.notIndexed.add(id);
      }
      return;
    }
    const rows = frame.objects.filter((_, at) => keeps[at]);
    const spans = objectSpans(frame.objects).filter((_, at) => keeps[at]);
    const opened = await openSlice(this.codec, frame.kind, { ...frame, plainSize: plainSize(frame), spans });
    for (const [at, bytes] of opened.entries()) {
      if (bytes instanceof Error) throw bytes;
      const object = { id: rows[at]!.id, refs: rows[at]!.refs, bytes: Buffer.from(bytes) };
      await (small ? this.addVersion(object) : this.add(object));
    }
  }

  async add(object: NewObject): Promise<void> {
    this.taken.add(object.id);
    this.grouper.frameFor(object).push(object);
    await this.compressFull();
  }

  async finish(): Promise<Frame[]> {
    await this.groupVersions();
    this.grouper.closeAll();
    this.versionGrouper.closeAll();
    await this.compressFull();
    return this.frames;
  }

  private async addVersion(object: NewObject): Promise<void> {
    this.versions.objects.push(object);
    this.versions.bytes += object.bytes.length;
    if (this.versions.bytes >= SORTED_BYTES) await this.groupVersions();
  }

  private async groupVersions(): Promise<void> {
    const { objects, bytes } = this.versions;
    this.versions = { objects: [], bytes: 0 };
    // Within one frame the order matters little, and the merging of saves must be quick.
    for (const object of bytes > LIMITS.framePlainBytes ? versionsTogether(objects) : objects) {
      this.versionGrouper.frameFor(object).push(object);
    }
    await this.compressFull();
  }

  private async compressFull(): Promise<void> {
    for (const group of this.full.splice(0)) this.frames.push(await frameOf(this.codec, group));
  }
}
