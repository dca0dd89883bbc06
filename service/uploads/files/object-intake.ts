import type { Frame } from '../../../core/format/frame';
import { framesOf, PackGauge } from '../../../core/format/frame-grouper';
import { plainCodec, type NewObject } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';
import { probeObjects } from '../../catalog/objects/objects';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { acceptFrames } from '../../vault/packs/pack-intake';

/** Frames the objects that the vault lacks, and stores them a pack at a time. Calls must not overlap. */
export class ObjectIntake {
  private frames: Frame[] = [];
  private readonly framed = new Set<ObjectId>();
  private gauge = new PackGauge();

  constructor(
    private readonly store: Store,
    private readonly vault: Vault,
  ) {}

  /** The objects' bytes are not used once this has settled. */
  async add(objects: readonly NewObject[]): Promise<void> {
    const ids = objects.map(({ id }) => id);
    const missing = await probeObjects(this.store.catalog, this.vault, ids);
    const fresh: NewObject[] = [];
    for (const [at, object] of objects.entries()) {
      if (!missing[at] || this.framed.has(object.id)) continue;
      fresh.push(object);
      this.framed.add(object.id);
      this.gauge.add(object);
    }
    this.frames.push(...(await framesOf(plainCodec(this.store.helper), fresh)));
    if (this.gauge.full) await this.flush();
  }

  async flush(): Promise<void> {
    await acceptFrames(this.store, this.vault, this.take());
  }

  /** What is not stored yet, for the caller to attach to a commit. */
  take(): Frame[] {
    this.framed.clear();
    this.gauge = new PackGauge();
    return this.frames.splice(0);
  }
}
