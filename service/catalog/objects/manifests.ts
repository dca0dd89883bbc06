import { sql } from 'kysely';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';

export async function manifestBodies(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<Map<ObjectId, Buffer>> {
  const { rows } = await sql<{ n: number; body: Buffer }>`
    select w.n, m.body from ${dialect.ids(ids)} w cross join manifests m
    where m.vault = ${vault.id} and m.id = w.id and m.body is not null`.execute(db);
  return new Map(rows.map(({ n, body }) => [ids[n]!, body]));
}

export async function manifestRows(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<{ id: ObjectId; refs: Buffer; body: Buffer | null }[]> {
  const { rows } = await sql<{ n: number; refs: Buffer; body: Buffer | null }>`
    select w.n, m.refs, m.body from ${dialect.ids(ids)} w cross join manifests m
    where m.vault = ${vault.id} and m.id = w.id`.execute(db);
  return rows.map(({ n, refs, body }) => ({ id: ids[n]!, refs, body }));
}

export async function replaceManifestBody({ db, vault }: VaultTransaction, id: ObjectId, body: Buffer): Promise<void> {
  await db
    .updateTable('manifests')
    .set({ body })
    .where('vault', '=', vault.id)
    .where('id', '=', Buffer.from(id, 'hex'))
    .execute();
}

export async function isChunk({ db }: Session, vault: Vault, id: ObjectId): Promise<boolean> {
  const { rows } = await sql`
    select 1 from objects o where vault = ${vault.id} and id = ${Buffer.from(id, 'hex')}
    and not exists (select 1 from manifests m where m.vault = o.vault and m.id = o.id)`.execute(db);
  return rows.length > 0;
}

export interface Unchecked {
  id: ObjectId;
  refs: ObjectId[] | null;
}

/**
 * Those of the objects that a commit has to look into: a manifest that was not checked in this epoch, with what it
 * refers to, or an object that is missing, with null.
 */
export async function uncheckedObjects(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<Unchecked[]> {
  if (ids.length === 0) return [];
  const { rows } = await sql<{ n: number; refs: Buffer | null }>`
    select w.n, case when o.id is not null then m.refs end as refs from ${dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join manifests m on m.vault = ${vault.id} and m.id = w.id
    where o.id is null or m.checked_epoch <> ${vault.epoch}`.execute(db);
  return rows.map(({ n, refs }) => ({ id: ids[n]!, refs: refs && decodeIds(refs) }));
}

export async function markChecked({ db, dialect, vault }: VaultTransaction, ids: readonly ObjectId[]): Promise<void> {
  if (ids.length === 0) return;
  await sql`
    update manifests set checked_epoch = ${vault.epoch}
    where vault = ${vault.id} and id in (select id from ${dialect.ids(ids)} w)`.execute(db);
}

export interface ManifestOrMissing {
  id: ObjectId;
  /** Null unless the catalog knows the object as a manifest. */
  refs: ObjectId[] | null;
  missing: boolean;
  /** It lay in a pack, and was found damaged there. */
  wasStored: boolean;
}

/** Those of the objects that a walk from the roots has to look at: all but the chunks that exist. */
export async function manifestsOrMissing(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<ManifestOrMissing[]> {
  const { rows } = await sql<{ n: number; refs: Buffer | null; pack: number | null; was: number | null }>`
    select w.n, m.refs, o.pack, d.pack as was from ${dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join manifests m on m.vault = ${vault.id} and m.id = w.id
    left join damaged d on d.vault = ${vault.id} and d.id = w.id
    where o.id is null or m.id is not null`.execute(db);
  return rows.map(({ n, refs, pack, was }) => ({
    id: ids[n]!,
    refs: refs && decodeIds(refs),
    missing: pack === null,
    wasStored: was !== null,
  }));
}
