import { hasCode } from '../../../core/base/errors';
import type { ObjectId } from '../../../native/helper';
import { batches } from '../../base/batches';
import { markChecked } from '../../catalog/objects/manifests';
import { deleteByIds, nextEpoch } from '../../catalog/objects/objects';
import { scanObjects, type ObjectRow } from '../../catalog/objects/scans';
import { sourceHeads } from '../../catalog/records/sources';
import { readVault } from '../../catalog/vaults';
import { checkTree } from '../../vault/commit/commit-check';
import type { Job } from '../../vault/job';
import type { Marks } from '../mark/marks';

/** Bounds how long a save waits for the lock, and how much the database's log grows on a disk that is nearly full. */
const ROWS_A_TRANSACTION = 2048;

/** By pack and then by frame, the plain bytes of the objects that live there. */
export type LiveBytes = Map<number, Map<number, number>>;

/**
 * Deletes from the catalog the objects of these packs that no snapshot reaches. A commit may come to need one between
 * the mark and the sweep, so each batch catches up under the lock; a commit after it sees the new epoch, and checks again.
 */
export async function sweepObjects(
  job: Job,
  marks: Marks,
  packs: ReadonlySet<number>,
): Promise<{ removed: number; live: LiveBytes }> {
  const { catalog } = job.store;
  const live: LiveBytes = new Map();
  const keep = ({ pack, frame, size }: ObjectRow) => {
    const frames = live.get(pack) ?? new Map<number, number>();
    live.set(pack, frames.set(frame, (frames.get(frame) ?? 0) + size));
  };
  let removed = 0;
  const unreached: ObjectRow[] = [];
  const sweep = async () => {
    await marks.catchUp(catalog);
    await catalog.write(job.vault, async (trx) => {
      await marks.catchUp(trx);
      const dead: ObjectId[] = [];
      for (const row of unreached.splice(0)) {
        if (marks.live.has(row.id)) keep(row);
        else dead.push(row.id);
      }
      if (dead.length === 0) return;
      await deleteByIds(trx, 'objects', dead);
      await nextEpoch(trx);
      removed += dead.length;
    });
  };
  job.begin('sweeping');
  for await (const page of scanObjects(job)) {
    for (const row of page) {
      if (!packs.has(row.pack) || marks.live.has(row.id)) keep(row);
      else unreached.push(row);
      if (unreached.length === ROWS_A_TRANSACTION) await sweep();
    }
    job.step(page.length);
  }
  if (unreached.length > 0) await sweep();
  return { removed, live };
}

/** Checks each source's latest tree in the new epoch, so that its next save does not have to. */
export async function recheckLatestTrees(job: Job): Promise<void> {
  const { catalog } = job.store;
  for (const { root } of await sourceHeads(catalog, job.vault)) {
    job.step(0);
    const seen = await readVault(catalog, job.vault.id);
    const check = await checkTree(catalog, seen, root).catch((error: unknown) => {
      // An earlier version took trees that a commit may no longer have.
      if (!hasCode(error, 'bad_request')) throw error;
    });
    if (!check || check.missing.length > 0) continue;
    for (const some of batches(check.walked, ROWS_A_TRANSACTION)) {
      await catalog.write(seen, async (trx) => trx.vault.epoch === seen.epoch && markChecked(trx, some));
    }
  }
}
