import { sql } from 'kysely';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';

/** Bars those of the names that are not indexed from ever being so, and returns the ones whose files may be removed. */
export async function claimOrphans(
  { db, dialect, vault }: VaultTransaction,
  names: readonly string[],
): Promise<Set<string>> {
  const given = dialect.rows(
    { name: 'text' },
    names.map((name) => [name]),
  );
  await sql`
    insert into stray_packs (vault, name, state) select ${vault.id}, w.name, 'swept' from ${given} w
    where not exists (select 1 from packs p where p.vault = ${vault.id} and p.name = w.name)
    on conflict do nothing`.execute(db);
  const { rows } = await sql<{ name: string }>`
    select name from stray_packs
    where vault = ${vault.id} and state = 'swept' and name in (select name from ${given} w)`.execute(db);
  return new Set(rows.map(({ name }) => name));
}

/** No prune removes the file from now on. */
export async function markUnreadable({ db, vault }: VaultTransaction, name: string): Promise<void> {
  await db.insertInto('stray_packs').values({ vault: vault.id, name, state: 'unreadable' }).execute();
}

export async function unreadablePacks({ db }: Session, vault: Vault): Promise<Set<string>> {
  const { rows } = await sql<{ name: string }>`
    select name from stray_packs where vault = ${vault.id} and state = 'unreadable'`.execute(db);
  return new Set(rows.map(({ name }) => name));
}

export async function clearStrayPack({ db, vault }: VaultTransaction, name: string): Promise<void> {
  await db.deleteFrom('stray_packs').where('vault', '=', vault.id).where('name', '=', name).execute();
}
