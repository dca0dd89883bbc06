import { FRAME_TARGET } from '../../../core/base/limits';
import { frameOf, objectSpans, openSlice, plainSize, type Frame } from '../../../core/format/frame';
import { FrameGrouper } from '../../../core/format/frame-grouper';
import { plainCodec, type NewObject, type ObjectCodec } from '../../../core/format/objects';
import type { Helper, ObjectId } from '../../../native/helper';

/** A smaller frame is joined with its neighbours: the versions of one file compress far better together. */
const WORTH_KEEPING_WHOLE = FRAME_TARGET / 4;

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
  readonly taken = new Set<ObjectId>();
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
    if (frame.hash || (!keeps.includes(false) && plainSize(frame) >= WORTH_KEEPING_WHOLE)) {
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
      await this.add({ id: rows[at]!.id, refs: rows[at]!.refs, bytes: Buffer.from(bytes) });
    }
  }

  async add(object: NewObject): Promise<void> {
    this.taken.add(object.id);
    this.grouper.frameFor(object).push(object);
    await this.compressFull();
  }

  async finish(): Promise<Frame[]> {
    this.grouper.closeAll();
    await this.compressFull();
    return this.frames;
  }

  private async compressFull(): Promise<void> {
    for (const group of this.full.splice(0)) this.frames.push(await frameOf(this.codec, group));
  }
}
