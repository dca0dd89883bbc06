import { HoldfastError } from '../../../core/base/errors';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import { batches } from '../../base/batches';
import { listPacks } from '../../catalog/packs/pack-rows';
import { claimOrphans } from '../../catalog/packs/stray-packs';
import { findSnapshot, snapshotKey } from '../../catalog/records/snapshots';
import { vaultOfPack, vaultPrefix } from '../../storage/pack-name';
import type { StoredFile } from '../../storage/storage';
import type { Job } from '../../vault/job';
import { readTable } from '../../vault/packs/read-pack';

const NAMES_A_TRANSACTION = 1000;

/**
 * Removes the packs in storage that the catalog does not know, and returns them. One may belong to a request that has
 * stored it and is about to index it. Its name is therefore claimed under the lock first: the request has either
 * indexed it by then, or will be refused and store it again. The claim is never dropped, as the request may be slow.
 */
export async function sweepOrphans(job: Job): Promise<StoredFile[]> {
  const { store, vault } = job;
  const unknown = await findOrphans(job);
  const removed: StoredFile[] = [];
  for (const files of batches(unknown, NAMES_A_TRANSACTION)) {
    const names = files.map(({ name }) => name);
    const claimed = await store.catalog.write(vault, (trx) => claimOrphans(trx, names));
    for (const file of files.filter(({ name }) => claimed.has(name))) {
      job.step(0);
      await store.storage.remove(file.name);
      removed.push(file);
    }
  }
  return removed;
}

export async function findOrphans(job: Job): Promise<StoredFile[]> {
  job.begin('listing');
  const known = new Set((await listPacks(job.catalog, job.vault)).map(({ name }) => name));
  const unknown: StoredFile[] = [];
  for await (const file of job.store.storage.list(vaultPrefix(job.vault.name))) {
    job.step();
    if (!known.has(file.name) && vaultOfPack(file.name)) unknown.push(file);
  }
  await requireCurrentCatalog(job, unknown);
  return unknown;
}

/**
 * To a catalog that was put back from an old copy, every newer pack looks like an orphan. A client builds only on a
 * snapshot that was acknowledged, so an unknown one that is the parent of another reveals such a copy.
 */
async function requireCurrentCatalog(job: Job, orphans: readonly StoredFile[]): Promise<void> {
  const parents = new Map<string, string | null>();
  for (const file of orphans) {
    job.step(0);
    for (const { key, value } of (await readTable(job.store, file)).table?.records ?? []) {
      const snapshot = key.startsWith(snapshotKey('')) ? (value as StoredSnapshot | null) : null;
      if (snapshot) parents.set(snapshot.id, snapshot.parent);
    }
  }
  for (const [id, parent] of parents) {
    if (!parent || parent === id || !parents.has(parent) || (await findSnapshot(job.catalog, job.vault, parent)))
      continue;
    throw new HoldfastError(
      'store_unusable',
      `The prune stopped: storage holds snapshots that the catalog lacks, such as ${parent.slice(0, 8)}, so the catalog ` +
        'is an old copy. Stop the service, and rebuild it with "holdfast repair".',
    );
  }
}
