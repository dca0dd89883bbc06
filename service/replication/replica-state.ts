import { formatAge, formatCount, HOUR, MINUTE } from '../../core/base/units';
import type { VaultReplica } from '../../core/protocol/replication';
import type { Session } from '../catalog/dialect';
import { readSetting, writeSetting } from '../catalog/settings';
import type { Vault } from '../catalog/vaults';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';

export const DEFAULT_INTERVAL = 5 * MINUTE;

/** What is remembered of one vault's replica. It only saves work and shows the lag: losing it costs one full comparison. */
export interface ReplicaState {
  url: string;
  /** When copying to this replica began. No snapshot has waited longer. */
  since: number;
  /** When the last run that left nothing out began, and the last such that compared every snapshot. */
  syncedAt?: number;
  comparedAt?: number;
  /** The replica as that run left it. If it has less now, or more damage, all is compared again. */
  seen?: ReplicaSeen;
  /** Why the last run failed, and when the first of the runs that failed in a row began. Waiting does not mend a `lasting` one. */
  failure?: { message: string; since: number; lasting?: boolean };
}

export interface ReplicaSeen {
  storeId: string;
  snapshots: number;
  damagedObjects: number;
}

/** When this node began to copy. A vault that no run has reached yet has waited since then at most. */
export const copyingOn = perNode((): { began?: number } => ({}));

/** That of another address than the present one counts for nothing. */
export async function readReplicaState(store: Store, session: Session, vault: Vault): Promise<ReplicaState> {
  const { url } = store.options.replica!;
  const saved = JSON.parse((await readSetting(session, `replica/${vault.id}`)) ?? 'null') as ReplicaState | null;
  return saved?.url === url ? saved : { url, since: copyingOn(store).began ?? store.now() };
}

export async function writeReplicaState({ catalog }: Store, vault: Vault, state: ReplicaState): Promise<void> {
  await catalog.transaction((trx) => writeSetting(trx, `replica/${vault.id}`, JSON.stringify(state)));
}

export async function readLag(store: Store, session: Session, vault: Vault): Promise<VaultReplica> {
  const { since, syncedAt, failure } = await readReplicaState(store, session, vault);
  const { pending, oldest } = await session.db
    .selectFrom('snapshots')
    .select(({ fn }) => [fn.countAll<number>().as('pending'), fn.min<number | null>('received_at').as('oldest')])
    .where('vault', '=', vault.id)
    .where('received_at', '>', syncedAt ?? 0)
    .executeTakeFirstOrThrow();
  return {
    vault: vault.name,
    syncedAt: syncedAt === undefined ? null : new Date(syncedAt).toISOString(),
    pending,
    lag: oldest === null ? 0 : Math.max(0, store.now() - Math.max(oldest, since)),
    error: failure?.message ?? null,
  };
}

/** The message of an alert, if snapshots have waited too long, or runs have failed for as long. */
export async function replicaTrouble(store: Store, session: Session, vault: Vault): Promise<string | null> {
  if (!store.options.replica) return null;
  const { interval = DEFAULT_INTERVAL, mostLag = Math.max(HOUR, 3 * interval) } = store.options.replica;
  const { lag, pending, error } = await readLag(store, session, vault);
  const { failure } = await readReplicaState(store, session, vault);
  if (failure?.lasting) return `The vault "${vault.name}" is not being replicated. ${failure.message}`;
  if (Math.max(lag, failure ? store.now() - failure.since : 0) <= mostLag) return null;
  const waiting = pending > 0 ? `, with ${formatCount(pending, 'snapshot')} waiting` : '';
  const why = error ?? '"holdfast replication" shows how far it has come.';
  return `The replica of the vault "${vault.name}" has not been up to date for over ${formatAge(mostLag)}${waiting}. ${why}`;
}
