import { LIMITS, PACK_TARGET } from '../../../core/base/limits';
import { plainSize } from '../../../core/format/frame';
import { packedSize, type PackRecord } from '../../../core/format/pack';
import type { ObjectId } from '../../../native/helper';
import { indexPack } from '../../catalog/packs/index-pack';
import { moveRecords, type PackRow } from '../../catalog/packs/pack-rows';
import { heldRecords } from '../../catalog/records/held-records';
import type { ExaminedPack } from '../../vault/damage/examine-pack';
import type { Job } from '../../vault/job';
import { withStoredPack } from '../../vault/packs/pack-writer';
import { dropPacks } from './drop-packs';
import { Reframer } from './reframe';

/** Below what readers take, and few enough rows that a save does not wait long for the move. */
const ROOM = {
  bytes: PACK_TARGET,
  frames: LIMITS.packFrames / 2,
  rows: 16_384,
  chunk: LIMITS.packPlainBytes,
  manifest: LIMITS.packManifestBytes / 2,
};
type Load = typeof ROOM;
const MEASURES = Object.keys(ROOM) as (keyof Load)[];

/** Copies what is needed of old packs into new ones, and drops each old one as soon as its copy is indexed. */
export class PackRewriter {
  private open: ReturnType<PackRewriter['begin']>;

  /** `target` bounds the size of the next pack, for a disk that has little room. */
  constructor(
    private readonly job: Job,
    private readonly totals = { packsRemoved: 0, packsWritten: 0, bytesFreed: 0 },
    private readonly target = () => Promise.resolve(Infinity),
  ) {
    this.open = this.begin();
  }

  async add(source: ExaminedPack): Promise<void> {
    const { records, bytes } = await heldRecords(this.job.catalog, this.job.vault, source.pack.id);
    const load = loadOf(source, records.length, bytes);
    const room = { ...ROOM, bytes: Math.min(ROOM.bytes, await this.target()) };
    if (MEASURES.some((measure) => this.open.load[measure] + load[measure] > room[measure])) await this.flush();
    const { open } = this;
    for (const measure of MEASURES) open.load[measure] += load[measure];
    for (const frame of source.frames) await open.frames.take(frame, source.wanted);
    for (const [id, body] of source.manifests) if (source.wanted.has(id)) open.manifests.set(id, Buffer.from(body));
    for (const record of records) open.records.push(record);
    open.sources.push(source.pack);
    // Its age is that of its newest object, so that rewriting does not renew the grace of what is dead.
    if (source.wanted.size > 0) open.createdAt = Math.max(open.createdAt, source.pack.createdAt);
  }

  async flush(): Promise<void> {
    const { store, vault } = this.job;
    const { sources, frames: reframer, manifests, records, createdAt } = this.open;
    this.open = this.begin();
    const frames = await reframer.finish();
    if (frames.length > 0 || records.length > 0) {
      const size = await withStoredPack(store, vault, { frames, manifests }, records, (pack) =>
        store.catalog.write(vault, async (trx) => {
          await indexPack(trx, { ...pack, createdAt, notIndexed: reframer.notIndexed, replaces: true });
          await moveRecords(trx, sources, pack.name);
          return pack.size;
        }),
      );
      this.totals.packsWritten++;
      this.totals.bytesFreed -= size;
    }
    await this.drop(sources);
  }

  async drop(packs: readonly PackRow[]): Promise<void> {
    for (const { size } of await dropPacks(this.job, packs)) {
      this.totals.packsRemoved++;
      this.totals.bytesFreed += size;
    }
  }

  private begin() {
    return {
      sources: [] as PackRow[],
      frames: new Reframer(this.job.store.helper),
      manifests: new Map<ObjectId, Buffer>(),
      records: [] as PackRecord[],
      load: noLoad(),
      createdAt: 0,
    };
  }
}

function noLoad(): Load {
  return { bytes: 0, frames: 0, rows: 0, chunk: 0, manifest: 0 };
}

function loadOf({ frames, wanted }: ExaminedPack, records: number, recordBytes: number): Load {
  const load = { ...noLoad(), rows: records, bytes: recordBytes };
  for (const frame of frames) {
    const kept = frame.objects.filter(({ id }) => wanted.has(id));
    if (kept.length === 0) continue;
    const objects = frame.hash ? frame.objects : kept;
    const plain = plainSize({ ...frame, objects });
    load.frames++;
    load.rows += objects.length;
    load[frame.kind] += plain;
    load.bytes += (packedSize(frame) * plain) / Math.max(1, plainSize(frame));
  }
  return load;
}
