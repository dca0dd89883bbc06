import type { VerifyResult } from '../../../core/protocol/maintenance';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { damagedPacks, markNeverSeen } from '../../catalog/objects/damage';
import { areCopiesSound } from '../../catalog/objects/manifest-copies';
import { scanManifestRefs, scanRoots } from '../../catalog/objects/scans';
import { listPacks, packsToMend, type PackRow } from '../../catalog/packs/pack-rows';
import { clearStrayPack, unreadablePacks } from '../../catalog/packs/stray-packs';
import { recentHealing } from '../../vault/damage/last-healing';
import type { Job } from '../../vault/job';
import { readTable } from '../../vault/packs/read-pack';
import { IdSet } from '../mark/id-set';
import { Marks, dropObsoleteDamage } from '../mark/marks';
import { HEALED, mendMarkedPack, mendPack, restoreManifests } from './mend';

const FAULTS_LISTED = 1000;
const TRAIL_LISTED = 500_000;
const TABLES_AT_ONCE = 8;
const IDS_A_TRANSACTION = 4096;

/** Checks that every pack is there with its table, or every byte of it, and that every snapshot is whole. */
export async function verify(job: Job, { readData = false } = {}): Promise<VerifyResult> {
  const packs = await listPacks(job.catalog, job.vault);
  const suspect = await damagedPacks(job.catalog, job.vault);
  const marked = new Set((await packsToMend(job.catalog, job.vault)).map(({ id }) => id));
  const faults = await faultsLeftByRepair(job);
  let bytesRead = 0;
  const needsReading = async (pack: PackRow) => {
    if (readData || suspect.has(pack.id) || marked.has(pack.id)) return true;
    const { fault, damage } = await readTable(job.store, pack);
    return (fault ?? damage) !== undefined || !(await areCopiesSound(job.catalog, pack.id));
  };
  job.begin('checking', packs.length);
  for (const batch of batches(packs, TABLES_AT_ONCE)) {
    const toRead = await Promise.all(batch.map(needsReading));
    for (const [at, pack] of batch.entries()) {
      job.step();
      if (!toRead[at]) continue;
      bytesRead += pack.size;
      const why = await (marked.has(pack.id) ? mendMarkedPack : mendPack)(job, pack);
      if (why) faults.push({ pack: pack.name, why });
    }
  }
  await restoreManifests(job);
  return {
    packs: packs.length,
    bytesRead,
    faults: faults.slice(0, FAULTS_LISTED),
    faultCount: faults.length,
    packsHealed: faults.filter(({ why }) => why === HEALED).length,
    lastHealing: await recentHealing(job.store, job.catalog, job.vault),
    packsWithoutParity: (await listPacks(job.catalog, job.vault)).filter(({ format }) => format === 1).length,
    ...(await findHoles(job)),
  };
}

/** Nothing is known of what such a file held, so it is named for as long as it is there. */
async function faultsLeftByRepair({ store, catalog, vault }: Job): Promise<VerifyResult['faults']> {
  const faults: VerifyResult['faults'] = [];
  for (const pack of await unreadablePacks(catalog, vault)) {
    if (await store.storage.get(pack, 0, 1)) {
      faults.push({ pack, why: 'repair could not read it. Put a good copy back and repair again, or delete it' });
    } else await catalog.write(vault, (trx) => clearStrayPack(trx, pack));
  }
  return faults;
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
