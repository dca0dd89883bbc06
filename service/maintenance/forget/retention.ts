import type { KeepRules, Retention } from '../../../core/protocol/maintenance';
import { findKeepRules } from '../../catalog/records/retention';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { writeRecords } from '../../vault/packs/write-records';
import { DEFAULT_RULES } from './keep-rules';

export async function readRetention({ catalog }: Store, vault: Vault, source: string): Promise<Retention> {
  const rules = await findKeepRules(catalog, vault, source);
  return { rules: rules ?? DEFAULT_RULES, isDefault: !rules };
}

/** Null goes back to the default. Durable on return. */
export async function writeRetention(
  store: Store,
  vault: Vault,
  source: string,
  rules: KeepRules | null,
): Promise<Retention> {
  const record = { key: `source/${source}`, value: rules && { retention: rules } };
  await store.catalog.write(vault, (trx) => writeRecords(store, trx, [record]));
  return { rules: rules ?? DEFAULT_RULES, isDefault: !rules };
}
