import { ID_BYTES } from '../base/binary';
import { FRAME_TARGET, LIMITS, PACK_TARGET } from '../base/limits';
import { frameOf, type Frame } from './frame';
import type { NewObject, ObjectCodec, ObjectKind } from './objects';

const OBJECTS_A_FRAME = 8192;
const OBJECTS_A_PACK = LIMITS.packObjects / 4;
const TABLE_ROW_BYTES = ID_BYTES + 8;

/**
 * Decides which objects share a frame: those of one kind, in the order given, until the frame is full. The caller
 * chooses what an open frame is, such as a list of objects or a buffer that they are copied into.
 */
export class FrameGrouper<Open> {
  private readonly open = new Map<ObjectKind, { frame: Open; bytes: number; objects: number }>();

  constructor(
    private readonly begin: (first: NewObject) => Open,
    private readonly close: (frame: Open, kind: ObjectKind) => void,
    private readonly target = FRAME_TARGET,
  ) {}

  /** The open frame in which the caller is to put the object. A frame with no room for it is closed first. */
  frameFor(object: NewObject): Open {
    const kind = object.refs ? 'manifest' : 'chunk';
    const last = this.open.get(kind);
    if (last && (last.bytes + object.bytes.length > this.target || last.objects >= OBJECTS_A_FRAME)) this.end(kind);
    const open = this.open.get(kind) ?? { frame: this.begin(object), bytes: 0, objects: 0 };
    this.open.set(kind, open);
    open.bytes += object.bytes.length;
    open.objects++;
    return open.frame;
  }

  closeAll(): void {
    this.end('chunk');
    this.end('manifest');
  }

  private end(kind: ObjectKind): void {
    const open = this.open.get(kind);
    this.open.delete(kind);
    if (open) this.close(open.frame, kind);
  }
}

/** Frames objects that are all in memory. Their bytes are copied before this returns. */
export function framesOf(codec: ObjectCodec, objects: Iterable<NewObject>): Promise<Frame[]> {
  const frames: Promise<Frame>[] = [];
  const grouper = new FrameGrouper<NewObject[]>(
    () => [],
    (group) => frames.push(frameOf(codec, group)),
  );
  for (const object of objects) grouper.frameFor(object).push(object);
  grouper.closeAll();
  return Promise.all(frames);
}

/** Says when objects fill a pack. It counts them uncompressed, so the pack is within every limit however they compress. */
export class PackGauge {
  private bytes = 0;
  private objects = 0;

  add({ bytes, refs = [] }: NewObject): void {
    this.bytes += bytes.length + TABLE_ROW_BYTES + ID_BYTES * refs.length;
    this.objects++;
  }

  get full(): boolean {
    return this.bytes > PACK_TARGET - 2 * FRAME_TARGET || this.objects >= OBJECTS_A_PACK;
  }
}
