/** A pack that parity has healed is soon written anew. This note outlasts it, so that a failing disk does not go unseen. */
import { DAY } from '../../../core/base/units';
import type { LastHealing } from '../../../core/protocol/maintenance';
import type { Session } from '../../catalog/dialect';
import { readSetting, writeSetting } from '../../catalog/settings';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';

const SHOWN_FOR = DAY;

/** It never fails: the reader gets its answer even if the catalog cannot be written. */
export async function noteHealing(store: Store, vault: Vault, pack: string): Promise<void> {
  const healing: LastHealing = { pack, at: new Date(store.now()).toISOString() };
  await store.catalog
    .write(vault, (trx) => writeSetting(trx, `healed/${vault.id}`, JSON.stringify(healing)))
    .catch((err: unknown) => store.log.warn({ err }, 'healing not noted'));
}

/** The latest, if that was within a day. */
export async function recentHealing(store: Store, session: Session, vault: Vault): Promise<LastHealing | undefined> {
  const last = JSON.parse((await readSetting(session, `healed/${vault.id}`)) ?? 'null') as LastHealing | null;
  return last && store.now() - Date.parse(last.at) < SHOWN_FOR ? last : undefined;
}
