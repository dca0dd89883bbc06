import { PACK_TARGET } from '../../../core/base/limits';
import { formatCount } from '../../../core/base/units';
import { decodeManifest, manifestRefs } from '../../../core/format/manifest';
import { PLAIN_KEYS } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { manifestBodies, replaceManifestBody } from '../../catalog/objects/manifests';
import { scanDamaged } from '../../catalog/objects/scans';
import { indexPack } from '../../catalog/packs/index-pack';
import type { PackRow } from '../../catalog/packs/pack-rows';
import { heldRecords } from '../../catalog/records/held-records';
import { examinePack } from '../../vault/damage/examine-pack';
import type { Job } from '../../vault/job';
import { withStoredPack } from '../../vault/packs/pack-writer';
import { PackRewriter } from '../repack/pack-rewriter';
import { Reframer } from '../repack/reframe';

const MANIFESTS_A_QUERY = 256;

/**
 * Reads every byte of a pack, marks what is damaged, and copies what is sound out of a file that is not. Returns what it
 * found wrong. Damage that was known already, or that touches nothing which the vault needs, is not found again.
 */
export async function mendPack(job: Job, pack: PackRow): Promise<string | null> {
  const found = await examinePack(job, pack);
  const atRisk =
    found.fault !== undefined &&
    found.wanted.size + (await heldRecords(job.catalog, job.vault, pack.id)).records.length > 0;
  const wrongBodies = await mendBodies(job, found.manifests);
  if (atRisk || found.recovered > 0) {
    const rewriter = new PackRewriter(job);
    await rewriter.add(found);
    await rewriter.flush();
  }
  if (atRisk) job.store.log.error({ vault: job.vault.name, pack: pack.name, why: found.fault }, 'damage found');
  const [why] = found.damaged.values();
  if (atRisk || why) return found.fault ?? `${formatCount(found.damaged.size, 'object')} failed: ${why}`;
  return wrongBodies ? 'the catalog had a wrong copy of one of its manifests' : null;
}

/** Reads take manifests from the catalog, so its copies are checked as well. */
async function mendBodies({ store, vault }: Job, sound: ReadonlyMap<ObjectId, Buffer>): Promise<boolean> {
  let mended = false;
  for (const ids of batches([...sound.keys()], 8 * MANIFESTS_A_QUERY)) {
    for (const [id, body] of await manifestBodies(store.catalog, vault, ids)) {
      if (body.equals(sound.get(id)!)) continue;
      mended = true;
      await store.catalog.write(vault, (trx) => replaceManifestBody(trx, id, sound.get(id)!));
    }
  }
  return mended;
}

/** Writes damaged manifests again from the catalog's copies. No backup would bring back those of an old snapshot. */
export async function restoreManifests(job: Job): Promise<void> {
  const { store, vault } = job;
  let [reframer, manifests, bytes] = [new Reframer(store.helper), new Map<ObjectId, Buffer>(), 0];
  const flush = async () => {
    const frames = await reframer.finish();
    if (frames.length === 0) return;
    await withStoredPack(store, vault, { frames, manifests }, [], (pack) =>
      store.catalog.write(vault, (trx) => indexPack(trx, pack)),
    );
    [reframer, manifests, bytes] = [new Reframer(store.helper), new Map<ObjectId, Buffer>(), 0];
  };
  for await (const page of scanDamaged(job, { onlyUnhealed: true })) {
    for (const rows of batches(page, MANIFESTS_A_QUERY)) {
      for (const [id, body] of await manifestBodies(
        store.catalog,
        vault,
        rows.map((row) => row.id),
      )) {
        if (store.helper.hash(body, PLAIN_KEYS.manifest) !== id) continue;
        await reframer.add({ id, bytes: body, refs: manifestRefs(decodeManifest(body)) });
        manifests.set(id, body);
        bytes += body.length + 256;
        if (bytes > PACK_TARGET / 2) await flush();
      }
    }
  }
  await flush();
}
