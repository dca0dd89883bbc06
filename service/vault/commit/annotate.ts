import { HoldfastError } from '../../../core/base/errors';
import type { SnapshotPatch, StoredSnapshot } from '../../../core/protocol/snapshots';
import { checkLabel, shortId } from '../../../core/tree/snapshot';
import type { Session } from '../../catalog/dialect';
import { findSnapshot, keepUntilOf, snapshotKey } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { writeRecords } from '../packs/write-records';
import { requireRoom } from '../quota';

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

/**
 * Sets or clears a label or a pin, or extends "keep until". Durable on return. Only an admin replaces a label, or writes
 * to a vault that is full.
 */
export async function annotateSnapshot(
  store: Store,
  vault: Vault,
  id: string,
  patch: SnapshotPatch,
  { asAdmin = false } = {},
): Promise<StoredSnapshot> {
  checkPlainLabel(vault, patch.label);
  return store.catalog.write(vault, async (trx) => {
    const before = await requireSnapshot(trx, vault, id);
    const { label = before.label, pinned = before.pinned } = patch;
    const keepUntil = extendedKeepUntil(before, patch.keepFor, store.now());
    if (label === before.label && pinned === before.pinned && keepUntil === before.keepUntil) return before;
    if (label !== before.label) checkNewLabel(before, label, asAdmin);
    const after = { ...before, label, pinned, ...(keepUntil && { keepUntil }) };
    // The record holds the whole snapshot, in a pack and in the catalog.
    if (!asAdmin) await requireRoom(store, trx, trx.vault, 2 * JSON.stringify(after).length);
    await writeRecords(store, trx, [{ key: snapshotKey(id), value: after }]);
    return after;
  });
}

function checkNewLabel(snapshot: StoredSnapshot, label: string | null, asAdmin: boolean): void {
  if (snapshot.label !== null && !asAdmin) {
    const message = `Snapshot ${shortId(snapshot)} has a label, and changing that needs a key with the role "admin".`;
    throw new HoldfastError('forbidden', message);
  }
  if (label?.trim() === '') throw new HoldfastError('bad_request', 'A label cannot be blank. Send null to clear it.');
}

/** Never earlier than what holds, the 30 days of an older client's safety snapshot included. */
function extendedKeepUntil(snapshot: StoredSnapshot, keepFor: number | undefined, now: number): string | undefined {
  if (keepFor === undefined) return snapshot.keepUntil;
  return new Date(Math.max(keepUntilOf(snapshot) ?? 0, now + keepFor)).toISOString();
}
