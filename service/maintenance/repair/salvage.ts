/** Takes over what only the catalog that a repair replaces still knows. Without that, a repair could lose snapshots. */
import { existsSync } from 'node:fs';
import { checkFrame } from '../../../core/format/frame-check';
import type { ObjectId } from '../../../native/helper';
import { Catalog, type VaultScan } from '../../catalog/catalog';
import { openSqlite } from '../../catalog/engines/sqlite';
import { manifestBodies } from '../../catalog/objects/manifests';
import { probeObjects } from '../../catalog/objects/objects';
import { objectsNeededFrom } from '../../catalog/objects/damage';
import { indexPack } from '../../catalog/packs/index-pack';
import { listPacks, type PackRow } from '../../catalog/packs/pack-rows';
import { heldRecords } from '../../catalog/records/held-records';
import { recordRevisions } from '../../catalog/records/records';
import { findVault } from '../../catalog/vaults';
import { framesFromCatalog } from '../../vault/damage/examine-pack';
import type { Job } from '../../vault/job';
import { withStoredPack } from '../../vault/packs/pack-writer';
import { readWhole } from '../../vault/packs/read-pack';
import { Reframer } from '../repack/reframe';
import { restoreManifests } from '../verify/mend';
import { findHoles } from '../verify/verify';

/** The old catalog may be corrupt anywhere. What it cannot answer is then reported as lost, as it would be without it. */
const unknown = () => undefined;

/** Returns the names of the packs from which something was saved. They and the old catalog stay as they are. */
export async function salvage(job: Job, oldCatalogFile: string): Promise<string[]> {
  const engine = existsSync(oldCatalogFile) ? await openSqlite(oldCatalogFile).catch(unknown) : undefined;
  if (!engine) return [];
  const catalog = new Catalog(engine);
  try {
    const vault = await findVault(catalog, job.vault.name).catch(unknown);
    if (!vault) return [];
    const indexed = new Set((await listPacks(job.catalog, job.vault)).map(({ name }) => name));
    const saved: string[] = [];
    for (const pack of (await listPacks(catalog, vault).catch(unknown)) ?? []) {
      if (!indexed.has(pack.name) && (await salvagePack(job, { catalog, vault, step() {} }, pack)))
        saved.push(pack.name);
    }
    const oldBodies = (ids: readonly ObjectId[]) =>
      manifestBodies(catalog, vault, ids).catch(() => new Map<ObjectId, Buffer>());
    // Each round shows what the manifests of the round before refer to.
    while ((await findHoles(job)).missingObjects > 0 && (await restoreManifests(job, oldBodies)) > 0);
    return saved;
  } finally {
    await catalog.close();
  }
}

/** The old catalog stands in for the table. It may be an old copy, so only what the new one lacks is taken. */
async function salvagePack({ store, catalog, vault }: Job, old: VaultScan, pack: PackRow): Promise<boolean> {
  const held = (await heldRecords(old.catalog, old.vault, pack.id).catch(unknown))?.records ?? [];
  const revisions = await recordRevisions(
    catalog,
    vault,
    held.map(({ key }) => key),
  );
  const records = held.filter(({ key, revision }) => revision > (revisions.get(key) ?? 0));

  const { bytes } = await readWhole(store, pack);
  const reframer = new Reframer(store.helper);
  const manifests = new Map<ObjectId, Buffer>();
  for (const placed of (bytes.length > 0 && (await framesFromCatalog(old, pack).catch(unknown))) || []) {
    const frame = { ...placed, stored: bytes.subarray(placed.offset, placed.offset + placed.storedSize) };
    const check = await checkFrame(store.helper, frame);
    const sound = frame.objects.flatMap(({ id }) => (check.faults.has(id) ? [] : id));
    const live = ((await objectsNeededFrom(old.catalog, old.vault, pack.id, sound).catch(unknown)) ?? []).map(
      ({ id }) => id,
    );
    const missing = await probeObjects(catalog, vault, live);
    await reframer.take(frame, new Set(live.filter((_, at) => missing[at])));
    for (const [id, body] of check.manifests) manifests.set(id, body);
  }
  const frames = await reframer.finish();
  if (frames.length + records.length === 0) return false;
  await withStoredPack(store, vault, { frames, manifests }, records, (stored) =>
    catalog.write(vault, (trx) => indexPack(trx, { ...stored, notIndexed: reframer.notIndexed })),
  );
  return true;
}
