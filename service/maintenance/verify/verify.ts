import type { VerifyResult } from '../../../core/protocol/maintenance';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { damagedPacks, markNeverSeen } from '../../catalog/objects/damage';
import { scanManifestRefs, scanRoots } from '../../catalog/objects/scans';
import { listPacks, type PackRow } from '../../catalog/packs/pack-rows';
import type { Job } from '../../vault/job';
import { readTable } from '../../vault/packs/read-pack';
import { IdSet } from '../mark/id-set';
import { Marks, dropObsoleteDamage } from '../mark/marks';
import { mendPack, restoreManifests } from './mend';

const FAULTS_LISTED = 1000;
const TRAIL_LISTED = 500_000;
const TABLES_AT_ONCE = 8;
const IDS_A_TRANSACTION = 4096;

/** Checks that every pack is there with its table, or every byte of it, and that every snapshot is whole. */
export async function verify(job: Job, { readData = false } = {}): Promise<VerifyResult> {
  const packs = await listPacks(job.catalog, job.vault);
  const suspect = await damagedPacks(job.catalog, job.vault);
  const faults: VerifyResult['faults'] = [];
  let bytesRead = 0;
  const needsReading = async (pack: PackRow) =>
    readData || suspect.has(pack.id) || (await readTable(job.store, pack)).fault !== undefined;
  job.begin('checking', packs.length);
  for (const batch of batches(packs, TABLES_AT_ONCE)) {
    const toRead = await Promise.all(batch.map(needsReading));
    for (const [at, pack] of batch.entries()) {
      job.step();
      if (!toRead[at]) continue;
      bytesRead += pack.size;
      const why = await mendPack(job, pack);
      if (why) faults.push({ pack: pack.name, why });
    }
  }
  await restoreManifests(job);
  const listed = faults.slice(0, FAULTS_LISTED);
  return { packs: packs.length, bytesRead, faults: listed, faultCount: faults.length, ...(await findHoles(job)) };
}

type Holes = Pick<VerifyResult, 'snapshots' | 'missingObjects' | 'snapshotsHit' | 'trail'>;

/** Walks every snapshot, and leaves the list of damage saying just what they lack. */
export async function findHoles(job: Job): Promise<Holes> {
  const hit = new IdSet();
  const trail: ObjectId[] = [];
  const unlisted: ObjectId[] = [];
  const marks = await Marks.of(job, (id, opaque) => {
    if (hit.add(id) && trail.length < TRAIL_LISTED / 2) trail.push(id);
    if (opaque) unlisted.push(id);
  });
  for (const ids of batches(unlisted, IDS_A_TRANSACTION)) {
    await job.catalog.write(job.vault, (trx) => markNeverSeen(trx, ids));
  }
  await dropObsoleteDamage(job, marks);
  const holes: Holes = { snapshots: marks.snapshots, missingObjects: hit.size, snapshotsHit: [], trail };
  if (hit.size === 0) return holes;

  // The catalog has no way from an object to what refers to it. Each pass climbs at least one level.
  for (let before = 0; hit.size > before;) {
    before = hit.size;
    for await (const page of scanManifestRefs(job)) {
      for (const { id, refs } of page) {
        if (hit.has(id) || !marks.live.has(id) || !decodeIds(refs).some((ref) => hit.has(ref))) continue;
        hit.add(id);
        if (trail.length < TRAIL_LISTED) trail.push(id);
      }
    }
  }
  for await (const page of scanRoots(job))
    for (const { id, root } of page) if (hit.has(root)) holes.snapshotsHit.push(id);
  return holes;
}
