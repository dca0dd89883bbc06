import { PACK_TARGET } from '../../../core/base/limits';
import { formatCount } from '../../../core/base/units';
import { decodeManifest, manifestRefs } from '../../../core/format/manifest';
import { PLAIN_KEYS } from '../../../core/format/objects';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { areCopiesSound, copiesOf, deleteCopies, insertCopies } from '../../catalog/objects/manifest-copies';
import { manifestBodies } from '../../catalog/objects/manifests';
import { scanDamaged } from '../../catalog/objects/scans';
import { indexPack } from '../../catalog/packs/index-pack';
import { setNeedsMending, type PackRow } from '../../catalog/packs/pack-rows';
import { heldRecords } from '../../catalog/records/held-records';
import { examinePack, type ExaminedPack } from '../../vault/damage/examine-pack';
import type { Job } from '../../vault/job';
import { withStoredPack } from '../../vault/packs/pack-writer';
import { PackRewriter } from '../repack/pack-rewriter';
import { Reframer } from '../repack/reframe';

const MANIFESTS_A_QUERY = 256;
export const HEALED = 'it was damaged; its parity made up for that, and it was written anew';

/**
 * Reads every byte of a pack, marks what is damaged, and copies what is sound out of a file that is not. Returns what it
 * found wrong. Damage that was known already, or that touches nothing which the vault needs, is not found again.
 */
export async function mendPack(job: Job, pack: PackRow): Promise<string | null> {
  const found = await examinePack(job, pack);
  const atRisk =
    (found.fault ?? found.damage) !== undefined &&
    found.wanted.size + (await heldRecords(job.catalog, job.vault, pack.id)).records.length > 0;
  const wrongBodies = await mendCopies(job, found);
  if (atRisk || found.recovered > 0) {
    const rewriter = new PackRewriter(job);
    await rewriter.add(found);
    await rewriter.flush();
  }
  const why = describe(found, atRisk);
  if (atRisk) job.store.log.error({ vault: job.vault.name, pack: pack.name, why }, 'damage found');
  return why ?? (wrongBodies ? 'the catalog had a wrong copy of one of its manifests' : null);
}

/** For a pack that a read had to heal. */
export async function mendMarkedPack(job: Job, pack: PackRow): Promise<string | null> {
  const why = await mendPack(job, pack);
  await job.catalog.write(job.vault, (trx) => setNeedsMending(trx, pack.name, false));
  return why;
}

function describe({ fault, damage, damaged }: ExaminedPack, atRisk: boolean): string | null {
  const [why] = damaged.values();
  if (why) return fault ?? `${formatCount(damaged.size, 'object')} failed: ${why}`;
  if (!atRisk) return null;
  return fault ?? (damage === 'healed' ? HEALED : 'it was damaged beyond its parity; what is sound was written anew');
}

/** Reads and commits take manifests from the catalog, so its copies are checked as well. */
async function mendCopies({ catalog, vault }: Job, { pack, fault, frames, manifests }: ExaminedPack): Promise<boolean> {
  if (fault || (await areCopiesSound(catalog, pack.id))) return false;
  await catalog.write(vault, async (trx) => {
    await deleteCopies(trx, pack.id);
    await insertCopies(trx, pack.id, copiesOf(frames, manifests));
  });
  return true;
}

/**
 * Writes damaged manifests again from the catalog's copies, and returns how many. No backup would bring back those of an
 * old snapshot.
 */
export async function restoreManifests(
  job: Job,
  bodiesOf = (ids: readonly ObjectId[]) => manifestBodies(job.catalog, job.vault, ids),
): Promise<number> {
  const { store, vault } = job;
  let [reframer, manifests, bytes] = [new Reframer(store.helper), new Map<ObjectId, Buffer>(), 0];
  let restored = 0;
  const flush = async () => {
    const frames = await reframer.finish();
    if (frames.length === 0) return;
    restored += await withStoredPack(store, vault, { frames, manifests }, [], (pack) =>
      store.catalog.write(vault, (trx) => indexPack(trx, pack)),
    );
    [reframer, manifests, bytes] = [new Reframer(store.helper), new Map<ObjectId, Buffer>(), 0];
  };
  for await (const page of scanDamaged(job, { onlyUnhealed: true })) {
    for (const rows of batches(page, MANIFESTS_A_QUERY)) {
      for (const [id, body] of await bodiesOf(rows.map((row) => row.id))) {
        if (store.helper.hash(body, PLAIN_KEYS.manifest) !== id) continue;
        await reframer.add({ id, bytes: body, refs: manifestRefs(decodeManifest(body)) });
        manifests.set(id, body);
        bytes += body.length + 256;
        if (bytes > PACK_TARGET / 2) await flush();
      }
    }
  }
  await flush();
  return restored;
}
