import type { VaultTransaction } from '../../catalog/catalog';
import { indexPack } from '../../catalog/packs/index-pack';
import { recordRevisions } from '../../catalog/records/records';
import type { Store } from '../../store/store';
import { NO_CONTENT, withStoredPack } from './pack-writer';

/** The revision of a record whose key is new and can never have had another value. */
export const FIRST_REVISION = 1;

/**
 * Changes facts, in storage and then in the catalog; a null value removes one. The pack is written under the vault's
 * lock, so of two racing changes the later one has read the earlier and outranks it, in a rebuild too. A revision is at
 * least the time, so that it also outranks a pack that was written just before a crash and never acknowledged.
 */
export async function writeRecords(
  store: Store,
  trx: VaultTransaction,
  changes: readonly { key: string; value: unknown }[],
): Promise<void> {
  if (changes.length === 0) return;
  const keys = changes.map(({ key }) => key);
  const revisions = await recordRevisions(trx, trx.vault, keys);
  const records = changes.map(({ key, value }) => ({
    key,
    revision: Math.max((revisions.get(key) ?? FIRST_REVISION) + 1, store.now()),
    value,
  }));
  await withStoredPack(store, trx.vault, NO_CONTENT, records, (pack) => indexPack(trx, pack));
}
