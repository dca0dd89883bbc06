import { HoldfastError } from '../../../core/base/errors';
import type { Rewrite } from '../../../core/protocol/maintenance';
import { markChecked } from '../../catalog/objects/manifests';
import { findSnapshot, snapshotKey } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import { withReserve } from '../../store/reserve';
import type { Store } from '../../store/store';
import { requireSealedAs } from '../../vault/admission';
import { checkTree } from '../../vault/commit/commit-check';
import { writeRecords } from '../../vault/packs/write-records';

/**
 * Gives snapshots other trees, all or none. Each is one new revision of its record, so a crash leaves the old snapshot or
 * the new, never both or neither. Harmless to repeat, and one that was forgotten meanwhile stays so.
 */
export async function rewriteSnapshots(store: Store, vault: Vault, rewrites: readonly Rewrite[]): Promise<number> {
  for (const { root, details, id } of rewrites) {
    requireSealedAs(vault, typeof details === 'string');
    // Most of the checking is done here, without the lock.
    const { missing, walked } = await checkTree(store.catalog, vault, root);
    if (missing.length > 0) throw lacking(id, missing);
    if (walked.length < 1000) continue;
    await store.catalog.write(vault, async (trx) => trx.vault.epoch === vault.epoch && markChecked(trx, walked));
  }
  return withReserve(store, () =>
    store.catalog.write(vault, async (trx) => {
      const changes = [];
      for (const { ifRoot, ifSource, ...next } of rewrites) {
        const before = await findSnapshot(trx, vault, next.id);
        if (!before || before === 'forgotten') continue;
        if (before.root !== ifRoot && before.root !== next.root) {
          throw new HoldfastError(
            'conflict',
            `Snapshot ${next.id.slice(0, 8)} was rewritten by someone else. Try again.`,
          );
        }
        if (ifSource !== undefined && ifSource !== before.source)
          throw new HoldfastError(
            'conflict',
            `The source of snapshot ${next.id.slice(0, 8)} was renamed meanwhile. Try again with its new name.`,
          );
        const { missing, walked } = await checkTree(trx, trx.vault, next.root);
        if (missing.length > 0) throw lacking(next.id, missing);
        await markChecked(trx, walked);
        changes.push({ key: snapshotKey(next.id), value: { ...before, ...next } });
      }
      await writeRecords(store, trx, changes);
      return changes.length;
    }),
  );
}

function lacking(id: string, missing: string[]): HoldfastError {
  return new HoldfastError(
    'objects_missing',
    `Snapshot ${id.slice(0, 8)} cannot be rewritten, as objects that it needs are missing. ` +
      'Run "holdfast verify", and heal or forget the snapshots that it names.',
    { missing },
  );
}
