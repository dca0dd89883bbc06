import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import type { Frame, FrameObject } from '../../../core/format/frame';
import { checkFrame } from '../../../core/format/frame-check';
import { decodeManifest, manifestRefs } from '../../../core/format/manifest';
import type { PlacedFrame } from '../../../core/format/pack';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import { markDamaged } from '../../catalog/objects/objects';
import { scanObjects, type ObjectRow, type PackRow } from '../../catalog/objects/scans';
import type { Job } from '../job';
import { readWhole } from '../packs/read-pack';

/** A pack that was read and checked, byte for byte. */
export interface ExaminedPack {
  pack: PackRow;
  /** What is wrong with the file as a whole: it is gone, or its table cannot be read. */
  fault?: string;
  frames: Frame[];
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
  const { bytes, table, fault } = await readWhole(store, pack);
  const placed = table?.frames ?? (await framesFromCatalog(job, pack));
  const frames = placed.map((frame) => ({
    ...frame,
    stored: bytes.subarray(frame.offset, frame.offset + frame.storedSize),
  }));
  const found: ExaminedPack = {
    pack,
    fault,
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
  const { rows } = await sql<{ n: number; pack: number | null }>`
    select w.n, o.pack from ${store.catalog.dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join damaged d on d.vault = ${vault.id} and d.id = w.id
    where o.pack = ${pack.id} or (o.id is null and d.id is not null)`.execute(store.catalog.db);
  for (const { n, pack: livesIn } of rows) {
    const [id, why] = [ids[n]!, faults.get(ids[n]!)];
    if (why === undefined) found.wanted.add(id);
    if (why === undefined && livesIn === null) found.recovered++;
    if (why !== undefined && livesIn !== null) found.damaged.set(id, why);
  }
  if (found.damaged.size > 0) {
    const marked = await store.catalog.write(vault, (trx) => markDamaged(trx, [...found.damaged.keys()], pack.name));
    if (marked > 0) store.log.error({ vault: vault.name, pack: pack.name, objects: marked }, 'damage found');
    else found.damaged.clear();
  }
  return found;
}

type FrameRow = { start: number; stored_size: number; plain_size: number; compressed: number; hash: Buffer | null };

/** Stands in for a table that is lost. The catalog knows only the live objects, so made-up ones fill the gaps. */
async function framesFromCatalog(job: Job, pack: PackRow): Promise<PlacedFrame[]> {
  const { db, dialect } = job.store.catalog;
  const { rows: frames } = await sql<FrameRow>`
    select start, stored_size, plain_size, compressed, hash from frames where pack = ${pack.id} order by start`.execute(
    db,
  );
  if (frames.length === 0) return [];
  const live: ObjectRow[] = [];
  for await (const page of scanObjects(job, sql`pack = ${pack.id}`)) live.push(...page);
  live.sort((a, b) => a.start - b.start);
  const { rows: manifests } = await sql<{ n: number; refs: Buffer; body: Buffer | null }>`
    select w.n, m.refs, m.body from ${dialect.ids(live.map(({ id }) => id))} w cross join manifests m
    where m.vault = ${job.vault.id} and m.id = w.id`.execute(db);
  // The catalog lists each reference once, and a plain pack's table must list them as the manifest does.
  const refs = new Map(
    manifests.map(({ n, refs, body }) => [live[n]!.id, body ? manifestRefs(decodeManifest(body)) : decodeIds(refs)]),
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
    fillTo(frame.plain_size);
    const kind = refs.has(here[0]!.id) ? 'manifest' : 'chunk';
    const hash = frame.hash?.toString('hex');
    return [
      { kind, compressed: frame.compressed === 1, hash, objects, offset: frame.start, storedSize: frame.stored_size },
    ];
  });
}
