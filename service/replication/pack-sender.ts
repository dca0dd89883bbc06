import { LIMITS, MiB } from '../../core/base/limits';
import { hashStored, openSlice, plainSize, type Frame, type FrameInfo } from '../../core/format/frame';
import { framesOf } from '../../core/format/frame-grouper';
import { decodeManifest, manifestRefs } from '../../core/format/manifest';
import { plainCodec, type NewObject, type ObjectKind } from '../../core/format/objects';
import { encodePack, packedSize } from '../../core/format/pack';
import type { ObjectId } from '../../native/helper';
import { batches } from '../base/batches';
import { packsHolding } from '../catalog/packs/pack-rows';
import { confirmDamage } from '../vault/damage/confirm-damage';
import type { Job } from '../vault/job';
import { readTable } from '../vault/packs/read-pack';
import { readObjects } from '../vault/read/read-objects';
import type { SecondVault } from './second-vault';

/** A pack is sent before it would pass any of these, which are well within what a service takes. */
const PACK = {
  bytes: 8 * MiB,
  plainBytes: LIMITS.packManifestBytes / 2,
  objects: LIMITS.packObjects / 2,
  frames: 1000,
};
const IDS_A_READ = 2048;
const LOOSE_BYTES = 4 * MiB;

/** Sends stored objects in packs. All is checked on the way, so damage is never copied: it is marked, and left out. */
export class PackSender {
  private frames: Frame[] = [];
  private filled = { bytes: 0, plainBytes: 0, objects: 0 };
  /** The objects in `frames`, which a probe would still report as missing. */
  private readonly waiting = new Set<ObjectId>();

  constructor(
    private readonly job: Job,
    private readonly second: SecondVault,
  ) {}

  async add(kind: ObjectKind, ids: readonly ObjectId[]): Promise<void> {
    for (const some of batches(ids, IDS_A_READ)) {
      const wanted = new Set(some.filter((id) => !this.waiting.has(id)));
      if (wanted.size === 0) continue;
      const frames =
        this.job.vault.seal === null ? this.plainFrames(kind, [...wanted]) : this.sealedFrames([...wanted]);
      for await (const frame of frames) {
        await this.addFrame(frame);
        for (const { id } of frame.objects) wanted.delete(id);
      }
      if (wanted.size > 0) await confirmDamage(this.job, [...wanted]);
    }
  }

  /** On return all that was added is durable there. */
  async flush(): Promise<void> {
    if (this.frames.length === 0) return;
    await this.second.json('POST', '/packs', encodePack(this.job.store.helper, this.frames));
    this.frames = [];
    this.filled = { bytes: 0, plainBytes: 0, objects: 0 };
    this.waiting.clear();
  }

  private async addFrame(frame: Frame): Promise<void> {
    this.job.step(0);
    const own = { bytes: packedSize(frame), plainBytes: plainSize(frame), objects: frame.objects.length };
    const measures = ['bytes', 'plainBytes', 'objects'] as const;
    const overflows = measures.some((measure) => this.filled[measure] + own[measure] > PACK[measure]);
    if (overflows || this.frames.length >= PACK.frames) await this.flush();
    this.frames.push(frame);
    for (const measure of measures) this.filled[measure] += own[measure];
    for (const { id } of frame.objects) this.waiting.add(id);
  }

  /** Exactly the wanted objects, framed anew, so that nothing forgotten travels with its neighbours. */
  private async *plainFrames(kind: ObjectKind, ids: ObjectId[]): AsyncGenerator<Frame> {
    const { store, vault } = this.job;
    const codec = plainCodec(store.helper);
    const loose: NewObject[] = [];
    let looseBytes = 0;
    for await (const block of readObjects(store, vault, ids)) {
      if ('unavailable' in block) continue;
      for (const [at, bytes] of (await openSlice(codec, kind, block)).entries()) {
        if (bytes instanceof Error) continue;
        const refs = kind === 'manifest' ? manifestRefs(decodeManifest(bytes)) : undefined;
        loose.push({ id: block.spans[at]!.id, bytes, refs });
      }
      // Each object keeps its whole frame in memory.
      looseBytes += block.plainSize;
      if (looseBytes < LOOSE_BYTES) continue;
      yield* await framesOf(codec, loose.splice(0));
      looseBytes = 0;
    }
    yield* await framesOf(codec, loose);
  }

  /** A sealed frame cannot be opened here, so it goes whole, with its rows from the table of its pack. */
  private async *sealedFrames(ids: ObjectId[]): AsyncGenerator<Frame> {
    const { store, vault } = this.job;
    const wanted = new Set(ids);
    const byHash = new Map<ObjectId | undefined, FrameInfo>();
    const asked = new Set<number>();
    // A pack may be merged into another before its table is read, so this goes on until no new one holds the objects.
    for (let gone = true; gone;) {
      gone = false;
      for (const pack of (await packsHolding(store.catalog, vault, ids)).filter(({ id }) => !asked.has(id))) {
        asked.add(pack.id);
        const { table } = await readTable(store, pack);
        gone ||= !table;
        for (const { kind, compressed, hash, objects } of table?.frames ?? []) {
          if (objects.some(({ id }) => wanted.has(id))) byHash.set(hash, { kind, compressed, hash, objects });
        }
      }
    }
    for await (const block of readObjects(store, vault, ids)) {
      if ('unavailable' in block) continue;
      const frame = byHash.get(await hashStored(store, block.stored));
      if (frame) yield { ...frame, stored: block.stored };
    }
  }
}
