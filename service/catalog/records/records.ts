import { sql } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import type { PackRecord } from '../../../core/format/pack';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';
import { applyKeys } from './keys';
import { applyQuietLimits } from './quiet-limits';
import { applyRetention } from './retention';
import { applySnapshots } from './snapshots';
import { applyVault } from './vault-record';

/** By the first segment of a record's key, what brings the tables in line with records of that kind. */
const KINDS = new Map([
  ['snapshot', applySnapshots],
  ['vault', applyVault],
  ['key', applyKeys],
  ['source', applyRetention],
  ['quiet', applyQuietLimits],
]);

/** The only way in which a recorded fact enters the catalog. A record that is not newer than what holds is ignored. */
export async function applyRecords(trx: VaultTransaction, pack: number, records: readonly PackRecord[]): Promise<void> {
  if (records.length === 0) return;
  const newest = new Map(records.toSorted((a, b) => a.revision - b.revision).map((record) => [record.key, record]));
  const revisions = [...newest.values()].map(({ key, revision }) => [key, revision]);
  const { rows } = await sql<{ key: string }>`
    insert into records (vault, pack, key, revision)
    select ${trx.vault.id}, ${pack}, w.* from ${trx.dialect.rows({ key: 'text', revision: 'integer' }, revisions)} w
    where true
    on conflict (vault, key) do update set revision = excluded.revision, pack = excluded.pack
    where excluded.revision > records.revision
    returning key`.execute(trx.db);

  const byKind = new Map<string, RecordChange[]>();
  for (const { key } of rows) {
    const [kind = '', ...name] = key.split('/');
    if (!byKind.has(kind)) byKind.set(kind, []);
    byKind.get(kind)!.push({ name: name.join('/'), value: newest.get(key)!.value });
  }
  for (const [kind, changes] of byKind) {
    const apply = KINDS.get(kind);
    if (!apply) throw new HoldfastError('newer_format', `Records of the kind "${kind}" are unknown. Update Holdfast.`);
    await apply(trx, changes);
  }
}

/** The revision that holds, for each of the keys that was ever recorded. */
export async function recordRevisions(
  { db, dialect }: Session,
  vault: Vault,
  keys: readonly string[],
): Promise<Map<string, number>> {
  const wanted = keys.map((key) => [key]);
  const { rows } = await sql<{ key: string; revision: number }>`
    select r.key, r.revision from ${dialect.rows({ key: 'text' }, wanted)} w cross join records r
    where r.vault = ${vault.id} and r.key = w.key`.execute(db);
  return new Map(rows.map(({ key, revision }) => [key, revision]));
}
