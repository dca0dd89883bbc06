import type { Selectable } from 'kysely';
import type { Alert } from '../../core/protocol/alerts';
import type { Session } from '../catalog/dialect';
import type { Tables } from '../catalog/schema';
import { allVaults, DEFAULT_VAULT, type Vault } from '../catalog/vaults';
import { withReserve } from '../store/reserve';
import type { Store } from '../store/store';
import { serviceCauses, vaultCauses, type Cause, type IsOpen } from './causes';
import { queueNotice, sendNoticesSoon } from './notices';

type AlertRow = Selectable<Tables['alerts']>;

/** In place of a vault's id. */
const WHOLE_SERVICE = 0;
/** For each vault. */
const CLEARED_KEPT = 200;

/**
 * Raises and clears the alerts of the service, and of one vault or with null of all. A vault that cannot be checked is
 * logged, and keeps no other from its turn.
 */
export async function checkAlerts(store: Store, only: Vault | null): Promise<void> {
  const all = await allVaults(store.catalog);
  // The service has no lock of its own, and borrows that of the vault that always exists.
  const lender = all.find(({ name }) => name === DEFAULT_VAULT)!;
  for (const vault of [null, ...(only ? [only] : all)]) {
    await check(store, vault, vault ?? lender).catch((err: unknown) =>
      store.log.error({ err, vault: vault?.name }, 'alerts not checked'),
    );
  }
}

/** Oldest first: those of the service, and of one vault or with null of all. */
export async function listAlerts({ db }: Session, only: Vault | null, { cleared = false } = {}): Promise<Alert[]> {
  let rows = db
    .selectFrom('alerts')
    .leftJoin('vaults', 'vaults.id', 'alerts.vault')
    .selectAll('alerts')
    .select('vaults.name')
    .orderBy('alerts.id');
  if (only) rows = rows.where('vault', 'in', [only.id, WHOLE_SERVICE]);
  if (!cleared) rows = rows.where('cleared_at', 'is', null);
  return (await rows.execute()).map((row) => alertOf(row, row.name));
}

/**
 * Nearly always nothing has changed, which is found without a lock. A change is found anew under the lock, and is entered
 * with its notices in one transaction, so neither a second node nor a crash can make it twice or lose it.
 */
async function check(store: Store, vault: Vault | null, locked: Vault): Promise<void> {
  const seen = await findChanges(store, store.catalog, vault);
  if (seen.raised.length + seen.cleared.length === 0) return;
  const alerts = await withReserve(store, () =>
    store.catalog.write(locked, (trx) => enterChanges(store, trx, vault && trx.vault)),
  );
  for (const alert of alerts) store.log.warn({ alert }, alert.clearedAt ? 'alert cleared' : 'alert raised');
  sendNoticesSoon(store);
}

async function findChanges(store: Store, session: Session, vault: Vault | null) {
  const open = await session.db
    .selectFrom('alerts')
    .selectAll()
    .where('vault', '=', vault?.id ?? WHOLE_SERVICE)
    .where('cleared_at', 'is', null)
    .execute();
  const isOpen: IsOpen = (kind) => open.some((row) => row.kind === kind);
  const causes = await (vault ? vaultCauses(store, session, vault, isOpen) : serviceCauses(store, isOpen));
  return { raised: without(causes, open), cleared: without(open, causes) };
}

function without<T extends Cause>(these: T[], those: Cause[]): T[] {
  const nameOf = ({ kind, subject }: Cause) => `${kind}/${subject}`;
  const names = new Set(those.map(nameOf));
  return these.filter((cause) => !names.has(nameOf(cause)));
}

async function enterChanges(store: Store, trx: Session, vault: Vault | null): Promise<Alert[]> {
  const { raised, cleared } = await findChanges(store, trx, vault);
  const [id, now] = [vault?.id ?? WHOLE_SERVICE, store.now()];
  const rows: AlertRow[] = [];
  for (const row of cleared) {
    await trx.db.updateTable('alerts').set({ cleared_at: now }).where('id', '=', row.id).execute();
    rows.push({ ...row, cleared_at: now });
  }
  for (const cause of raised) {
    const row = { ...cause, vault: id, raised_at: now, cleared_at: null };
    rows.push(await trx.db.insertInto('alerts').values(row).returningAll().executeTakeFirstOrThrow());
  }
  const past = trx.db.selectFrom('alerts').select('id').where('vault', '=', id).where('cleared_at', 'is not', null);
  await trx.db
    .deleteFrom('alerts')
    .where('id', 'in', past.where('id', 'not in', past.orderBy('cleared_at', 'desc').limit(CLEARED_KEPT)))
    .execute();
  const alerts = rows.map((row) => alertOf(row, vault?.name ?? null));
  for (const alert of alerts) await queueNotice(store, trx, alert);
  return alerts;
}

function alertOf({ id, kind, subject, message, raised_at, cleared_at }: AlertRow, vault: string | null): Alert {
  return {
    id,
    kind,
    vault,
    source: kind === 'quiet' ? subject : null,
    message,
    raisedAt: new Date(raised_at).toISOString(),
    clearedAt: cleared_at === null ? null : new Date(cleared_at).toISOString(),
  };
}
