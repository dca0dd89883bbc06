import { HoldfastError } from '../../../core/base/errors';
import type { SnapshotPatch, StoredSnapshot } from '../../../core/protocol/snapshots';
import { checkLabel } from '../../../core/tree/snapshot';
import type { Session } from '../../catalog/dialect';
import { findSnapshot, keepUntilOf, snapshotKey } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { writeRecords } from '../packs/write-records';

export async function requireSnapshot(session: Session, vault: Vault, id: string): Promise<StoredSnapshot> {
  const found = await findSnapshot(session, vault, id);
  if (found && found !== 'forgotten') return found;
  const why = found ? 'was forgotten' : 'does not exist';
  throw new HoldfastError('not_found', `Snapshot ${id} ${why}. "holdfast snapshots" lists those that are kept.`);
}

/** The schema leaves room for a sealed label, so a plain one is measured here. */
export function checkPlainLabel(vault: Vault, label: string | null | undefined): void {
  if (vault.seal === null && label) checkLabel(label, 'bad_request');
}

/** Sets or clears a label or a pin, or extends "keep until". Durable on return. */
export async function annotateSnapshot(
  store: Store,
  vault: Vault,
  id: string,
  patch: SnapshotPatch,
): Promise<StoredSnapshot> {
  checkPlainLabel(vault, patch.label);
  return store.catalog.write(vault, async (trx) => {
    const before = await requireSnapshot(trx, vault, id);
    const { label = before.label, pinned = before.pinned } = patch;
    const keepUntil = extendedKeepUntil(before, patch.keepFor, store.now());
    if (label === before.label && pinned === before.pinned && keepUntil === before.keepUntil) return before;
    const after = { ...before, label, pinned, ...(keepUntil && { keepUntil }) };
    await writeRecords(store, trx, [{ key: snapshotKey(id), value: after }]);
    return after;
  });
}

/** Never earlier than what holds, the 30 days of an older client's safety snapshot included. */
function extendedKeepUntil(snapshot: StoredSnapshot, keepFor: number | undefined, now: number): string | undefined {
  if (keepFor === undefined) return snapshot.keepUntil;
  return new Date(Math.max(keepUntilOf(snapshot) ?? 0, now + keepFor)).toISOString();
}
