import { FRAME_TARGET, PACK_TARGET } from '../../../core/base/limits';
import { frameOf, type Frame } from '../../../core/format/frame';
import { plainCodec, type NewObject } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';
import { probeObjects } from '../../catalog/objects/objects';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { acceptFrames } from '../../vault/packs/pack-intake';

const PACK_OBJECTS = 20_000;

/** Frames the objects that the vault lacks, and stores them a pack at a time. Calls must not overlap. */
export class ObjectIntake {
  private frames: Frame[] = [];
  private readonly framed = new Set<ObjectId>();
  private bytes = 0;

  constructor(
    private readonly store: Store,
    private readonly vault: Vault,
  ) {}

  /** The objects are all of one kind. Their bytes are not used once this has settled. */
  async add(objects: readonly NewObject[]): Promise<void> {
    const ids = objects.map(({ id }) => id);
    const missing = await probeObjects(this.store.catalog, this.vault, ids);
    const groups: NewObject[][] = [];
    let room = 0;
    for (const [at, object] of objects.entries()) {
      if (!missing[at] || this.framed.has(object.id)) continue;
      if (object.bytes.length > room) {
        groups.push([]);
        room = FRAME_TARGET;
      }
      groups.at(-1)!.push(object);
      this.framed.add(object.id);
      room -= object.bytes.length;
      this.bytes += object.bytes.length;
    }
    const codec = plainCodec(this.store.helper);
    for (const frame of await Promise.all(groups.map((group) => frameOf(codec, group)))) this.frames.push(frame);
    if (this.bytes > PACK_TARGET - 2 * FRAME_TARGET || this.framed.size > PACK_OBJECTS) await this.flush();
  }

  async flush(): Promise<void> {
    await acceptFrames(this.store, this.vault, this.take());
  }

  /** What is not stored yet, to ride with a commit. */
  take(): Frame[] {
    this.framed.clear();
    this.bytes = 0;
    return this.frames.splice(0);
  }
}
