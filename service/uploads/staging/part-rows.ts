import { sql } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import type { Part } from '../../../core/protocol/uploads';
import type { VaultTransaction } from '../../catalog/catalog';
import type { Session } from '../../catalog/dialect';
import { type Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { removeSegments, type StagedPart } from './segments';

export type StoredPart = StagedPart & Part;

function partRows({ db }: Session, vault: Vault) {
  return db.selectFrom('upload_parts').where('vault', '=', vault.id);
}

/** Those that have fully arrived, in order. */
export async function listParts(session: Session, vault: Vault, upload: string): Promise<StoredPart[]> {
  const rows = await partRows(session, vault)
    .selectAll()
    .where('upload', '=', upload)
    .where('number', 'is not', null)
    .orderBy('number')
    .execute();
  return rows.map(({ token, number, size, sha256, segments, touched_at }) => ({
    token,
    number: number!,
    size,
    sha256: sha256!,
    segments: segments ? segments.split(',') : [],
    receivedAt: new Date(touched_at).toISOString(),
  }));
}

/** Of the whole vault, or of an upload's parts other than one. */
export async function partBytes(session: Session, vault: Vault, beside?: { upload: string; number: number }) {
  const { bytes } = await partRows(session, vault)
    .select(sql<number>`cast(coalesce(sum(size), 0) as bigint)`.as('bytes'))
    .$if(!!beside, (rows) => rows.where('upload', '=', beside!.upload).where('number', '!=', beside!.number))
    .executeTakeFirstOrThrow();
  return bytes;
}

/** A row that was removed must stay so, since its segments may be gone. */
export async function updatePart(
  store: Store,
  trx: VaultTransaction,
  token: string,
  fields: { size: number; number?: number; sha256?: string; segments?: string },
): Promise<void> {
  await partRows(trx, trx.vault)
    .select('token')
    .where('token', '=', token)
    .executeTakeFirstOrThrow(
      () => new HoldfastError('conflict', 'The upload ended while this part was arriving. Begin a new one.'),
    );
  await trx.db
    .updateTable('upload_parts')
    .set({ ...fields, touched_at: store.now() })
    .where('vault', '=', trx.vault.id)
    .where('token', '=', token)
    .execute();
}

/** Returns what to give `removeSegments` once the transaction is durable. */
export async function deleteParts(trx: VaultTransaction, which: { token?: string; upload?: string; number?: number }) {
  const matching = partRows(trx, trx.vault).where((where) => where.and(which));
  const parts = await matching.select(['token', 'size']).execute();
  await trx.db
    .deleteFrom('upload_parts')
    .where('vault', '=', trx.vault.id)
    .where('token', 'in', matching.select('token'))
    .execute();
  return parts;
}

/** Never rejects: what is left behind goes with the sweep. */
export async function discardPart(store: Store, vault: Vault, token: string): Promise<void> {
  const parts = await store.catalog.write(vault, (trx) => deleteParts(trx, { token })).catch(() => []);
  await removeSegments(store, vault, parts);
}
