import { randomBytes } from 'node:crypto';
import type { Frame, FrameObject } from '../../../core/format/frame';
import { checkFrame } from '../../../core/format/frame-check';
import { decodeManifest, manifestRefs } from '../../../core/format/manifest';
import type { PlacedFrame } from '../../../core/format/pack';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { VaultScan } from '../../catalog/catalog';
import { markDamaged, objectsNeededFrom } from '../../catalog/objects/damage';
import { manifestRows } from '../../catalog/objects/manifests';
import { scanObjects, type ObjectRow } from '../../catalog/objects/scans';
import { listFrames, type PackRow } from '../../catalog/packs/pack-rows';
import type { Job } from '../job';
import { readWhole, type PackReading } from '../packs/read-pack';
import { noteHealing } from './last-healing';

/** A pack that was read and checked, byte for byte. */
export interface ExaminedPack {
  pack: PackRow;
  /** What is wrong with the file as a whole: it is gone, or its table cannot be read. */
  fault?: string;
  /** What its parity shows. */
  damage: PackReading['damage'];
  frames: (Frame & PlacedFrame)[];
  /** The checked bytes of its manifests. */
  manifests: Map<ObjectId, Buffer>;
  /** The sound objects that the vault needs from it: those that live here, and those that count as damaged. */
  wanted: Set<ObjectId>;
  /** How many of those count as damaged, as when the file was away for a while. */
  recovered: number;
  /** The objects that lived here and failed, each with the reason. They now count as missing. */
  damaged: Map<ObjectId, string>;
}

export async function examinePack(job: Job, pack: PackRow): Promise<ExaminedPack> {
  const { store, vault } = job;
  const { bytes, table, fault, damage } = await readWhole(store, pack);
  if (damage === 'healed') {
    store.log.warn({ vault: vault.name, pack: pack.name }, 'a pack was healed from parity');
    await noteHealing(store, vault, pack.name);
  }
  const placed = table?.frames ?? (await framesFromCatalog(job, pack));
  const frames = placed.map((frame) => ({
    ...frame,
    stored: bytes.subarray(frame.offset, frame.offset + frame.storedSize),
  }));
  const found: ExaminedPack = {
    pack,
    fault,
    damage,
    frames,
    manifests: new Map(),
    wanted: new Set(),
    recovered: 0,
    damaged: new Map(),
  };
  const faults = new Map<ObjectId, string>();
  for (const frame of frames) {
    job.step(0);
    if (frame.stored.length < frame.storedSize) {
      for (const { id } of frame.objects) faults.set(id, fault!);
      continue;
    }
    const check = await checkFrame(store.helper, frame);
    for (const [id, why] of check.faults) faults.set(id, why);
    for (const [id, body] of check.manifests) found.manifests.set(id, body);
  }

  const ids = [...new Set(frames.flatMap(({ objects }) => objects.map(({ id }) => id)))];
  if (ids.length === 0) return found;
  for (const { id, livesHere } of await objectsNeededFrom(store.catalog, vault, pack.id, ids)) {
    const why = faults.get(id);
    if (why === undefined) found.wanted.add(id);
    if (why === undefined && !livesHere) found.recovered++;
    if (why !== undefined && livesHere) found.damaged.set(id, why);
  }
  if (found.damaged.size > 0) {
    const marked = await store.catalog.write(vault, (trx) => markDamaged(trx, [...found.damaged.keys()], pack.name));
    if (marked > 0) store.log.error({ vault: vault.name, pack: pack.name, objects: marked }, 'damage found');
    else found.damaged.clear();
  }
  return found;
}

/** Stands in for a table that is lost. The catalog knows only the live objects, so made-up ones fill the gaps. */
export async function framesFromCatalog(job: VaultScan, pack: PackRow): Promise<PlacedFrame[]> {
  const frames = await listFrames(job.catalog, [pack]);
  if (frames.length === 0) return [];
  const live: ObjectRow[] = [];
  for await (const page of scanObjects(job, pack.id)) live.push(...page);
  live.sort((a, b) => a.start - b.start);
  const manifests = await manifestRows(
    job.catalog,
    job.vault,
    live.map(({ id }) => id),
    { bodies: true },
  );
  // The catalog lists each reference once, and a plain pack's table must list them as the manifest does.
  const refs = new Map(
    manifests.map(({ id, refs, body }) => [id, body ? manifestRefs(decodeManifest(body)) : decodeIds(refs)]),
  );

  return frames.flatMap((frame): PlacedFrame[] => {
    const here = live.filter((object) => object.frame === frame.start);
    if (here.length === 0) return [];
    const objects: FrameObject[] = [];
    let end = 0;
    const fillTo = (start: number) =>
      start > end && objects.push({ id: randomBytes(32).toString('hex'), size: start - end });
    for (const { id, start, size } of here) {
      fillTo(start);
      objects.push({ id, size, refs: refs.get(id) });
      end = start + size;
    }
    fillTo(frame.plainSize);
    const kind = refs.has(here[0]!.id) ? 'manifest' : 'chunk';
    const hash = frame.hash?.toString('hex');
    return [
      { kind, compressed: frame.compressed === 1, hash, objects, offset: frame.start, storedSize: frame.storedSize },
    ];
  });
}
