import { sql, type RawBuilder } from 'kysely';
import { cutDeepJson } from '../../../core/base/json-shape';
import { DAY } from '../../../core/base/units';
import { storedSnapshotSchema, UNSTORABLE_TEXT, type StoredSnapshot } from '../../../core/protocol/snapshots';
import type { VaultTransaction } from '../catalog';
import type { BulkRow, Session } from '../dialect';
import type { RecordChange } from '../schema';
import type { Vault } from '../vaults';
import { abbreviate, spellOut } from './abbreviations';
import { changeMarks } from './change-marks';
import { SIZED_COLUMNS, withBodies, type SizedRow } from './snapshot-bodies';

/** The order of snapshots rests on recorded fields alone, so a rebuilt catalog has the same. */
export const NEWEST_FIRST = sql`order by time desc, received_at desc, id desc`;

const COLUMNS = {
  id: 'text',
  source: 'text',
  time: 'integer',
  received_at: 'integer',
  root: 'bytes',
  body: 'text',
  changed_since: 'text',
  change_marks: 'text',
  keep_until: 'integer',
} as const;
/** How long a safety snapshot is kept if its client, an older one, gave no `keepFor`. */
const SAFETY_KEPT_FOR = 30 * DAY;

export function snapshotKey(id: string): string {
  return `snapshot/${id}`;
}

export function parseSnapshot(body: string): StoredSnapshot {
  return JSON.parse(spellOut(body)) as StoredSnapshot;
}

/** The time before which no keep rule may remove the snapshot, if there is one. A sealed cause cannot be read. */
export function keepUntilOf({ keepUntil, details, receivedAt }: StoredSnapshot): number | null {
  if (keepUntil) return Date.parse(keepUntil);
  return typeof details !== 'string' && details.cause === 'safety' ? Date.parse(receivedAt) + SAFETY_KEPT_FOR : null;
}

export async function applySnapshots({ db, dialect, vault }: VaultTransaction, changes: RecordChange[]): Promise<void> {
  const forgotten: BulkRow[] = [];
  const kept: BulkRow[] = [];
  for (const { name, value } of changes) {
    if (value === null) forgotten.push([name]);
    else {
      const snapshot = recordedSnapshot(value);
      const { source, time, receivedAt, root } = snapshot;
      const body = abbreviate(JSON.stringify(snapshot));
      kept.push([
        name,
        source.replace(UNSTORABLE_TEXT, '\ufffd'),
        Date.parse(time),
        Date.parse(receivedAt),
        root,
        body,
        ...changeMarks(snapshot),
        keepUntilOf(snapshot),
      ]);
    }
  }
  if (forgotten.length > 0) {
    await sql`
      delete from snapshots
      where vault = ${vault.id} and id in (select id from ${dialect.rows({ id: 'text' }, forgotten)} w)`.execute(db);
  }
  if (kept.length === 0) return;
  await sql`
    insert into snapshots (vault, id, source, time, received_at, root, body, changed_since, change_marks, keep_until)
    select ${vault.id}, w.* from ${dialect.rows(COLUMNS, kept)} w where true
    on conflict (vault, id) do update set source = excluded.source, time = excluded.time,
      received_at = excluded.received_at, root = excluded.root, body = excluded.body,
      changed_since = excluded.changed_since, change_marks = excluded.change_marks, keep_until = excluded.keep_until`.execute(
    db,
  );
}

/** Earlier versions recorded details that a commit may no longer have, and a repair must not fail on those. */
function recordedSnapshot(value: unknown): StoredSnapshot {
  const { error } = storedSnapshotSchema.safeParse(cutDeepJson(value));
  if (error?.issues.some(({ path }) => path[0] !== 'details')) throw error;
  return value as StoredSnapshot;
}

/** `forgotten` for one that existed, and null for one that never did. */
export async function findSnapshot(
  { db }: Session,
  vault: Vault,
  id: string,
): Promise<StoredSnapshot | 'forgotten' | null> {
  const { rows } = await sql<{ body: string | null }>`
    select s.body from records r left join snapshots s on s.vault = r.vault and s.id = ${id}
    where r.vault = ${vault.id} and r.key = ${snapshotKey(id)}`.execute(db);
  if (!rows[0]) return null;
  return rows[0].body === null ? 'forgotten' : parseSnapshot(rows[0].body);
}

/** In batches, those of the ids that were ever recorded, each with its JSON, or with null if it was forgotten. */
export async function* lookUpSnapshots(
  session: Session,
  vault: Vault,
  ids: readonly string[],
): AsyncGenerator<{ id: string; body: string | null }[]> {
  const wanted = [...new Set(ids)].map((id) => [id, snapshotKey(id)]);
  const { rows } = await sql<SizedRow & { wanted: string }>`
    select w.id as wanted, ${SIZED_COLUMNS}
    from ${session.dialect.rows({ id: 'text', key: 'text' }, wanted)} w cross join records r
    left join snapshots s on s.vault = ${vault.id} and s.id = w.id
    where r.vault = ${vault.id} and r.key = w.key`.execute(session.db);
  const forgotten = new Set(rows.map((row) => row.wanted));
  for await (const found of withBodies(
    session,
    vault,
    rows.filter(({ id }) => id !== null),
  )) {
    for (const { id } of found) forgotten.delete(id);
    yield found;
  }
  yield [...forgotten].map((id) => ({ id, body: null }));
}

/** Those of the ids whose "keep until" is later than `now`, each with that time. */
export async function snapshotsKeptAt(
  { db, dialect }: Session,
  vault: Vault,
  ids: readonly string[],
  now: number,
): Promise<Map<string, number>> {
  const wanted = ids.map((id) => [id]);
  const { rows } = await sql<{ id: string; until: number }>`
    select s.id, s.keep_until as "until" from ${dialect.rows({ id: 'text' }, wanted)} w cross join snapshots s
    where s.vault = ${vault.id} and s.id = w.id and s.keep_until > ${now}`.execute(db);
  return new Map(rows.map(({ id, until }) => [id, until]));
}

/** A condition for a query on another table: the snapshot that these columns name was committed, if forgotten since. */
export function wasCommitted(vaultColumn: string, idColumn: string): RawBuilder<boolean> {
  return sql<boolean>`exists (
    select 1 from records r where r.vault = ${sql.ref(vaultColumn)} and r.key = ${snapshotKey('')} || ${sql.ref(idColumn)})`;
}

export async function latestSnapshot({ db }: Session, vault: Vault, source: string): Promise<StoredSnapshot | null> {
  const { rows } = await sql<{ body: string }>`
    select body from snapshots where vault = ${vault.id} and source = ${source} ${NEWEST_FIRST} limit 1`.execute(db);
  return rows[0] ? parseSnapshot(rows[0].body) : null;
}
