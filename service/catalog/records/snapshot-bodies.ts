/** A snapshot may have a megabyte of details, so a query for many of them takes their sizes first. */
import { sql } from 'kysely';
import { KiB, MiB } from '../../../core/base/limits';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { spellOut } from './abbreviations';

const SMALL_BODY = 8 * KiB;
const BYTES_A_QUERY = 8 * MiB;
const ABRIDGED_TEXT = 256;

/** `body` is the snapshot's JSON, or null if that is yet to be read. */
export interface SizedRow {
  id: string;
  bytes: number;
  body: string | null;
}

/** The columns of a `SizedRow`, from `snapshots s`. A small body comes along. */
export const SIZED_COLUMNS = sql`s.id, octet_length(s.body) as bytes,
  case when octet_length(s.body) <= ${sql.lit(SMALL_BODY)} then s.body end as body`;

/** The rows in order, with their bodies, a few megabytes at a time. One that was forgotten meanwhile is left out. */
export async function* withBodies<Row extends SizedRow>(
  session: Session,
  vault: Vault,
  rows: readonly Row[],
): AsyncGenerator<(Row & { body: string })[]> {
  for (let at = 0; at < rows.length;) {
    const batch: Row[] = [];
    for (let bytes = 0; at < rows.length && bytes < BYTES_A_QUERY; at++) {
      batch.push(rows[at]!);
      bytes += rows[at]!.bytes;
    }
    const bodies = await readBodies(
      session,
      vault,
      batch.filter(({ body }) => body === null),
    );
    yield batch.flatMap((row) => {
      const body = row.body ?? bodies.get(row.id);
      return body === undefined ? [] : { ...row, body: spellOut(body) };
    });
  }
}

async function readBodies({ db, dialect }: Session, vault: Vault, wanted: SizedRow[]): Promise<Map<string, string>> {
  if (wanted.length === 0) return new Map();
  const ids = wanted.map(({ id }) => [id]);
  const { rows } = await sql<{ id: string; body: string }>`
    select s.id, s.body from ${dialect.rows({ id: 'text' }, ids)} w cross join snapshots s
    where s.vault = ${vault.id} and s.id = w.id`.execute(db);
  return new Map(rows.map(({ id, body }) => [id, body]));
}

/** A snapshot of bounded size: its counts without its lists, and its texts cut short. Sealed details become empty. */
export function abridgeSnapshot(snapshot: StoredSnapshot): StoredSnapshot {
  if (typeof snapshot.details === 'string') return { ...snapshot, details: '' };
  const { kind, host, machine, path, identity, takenAt, cause, stamp, totals, problemCount } = snapshot.details;
  // A slice alone would keep the whole text in memory.
  const cut = (text: string) => Buffer.from(text.slice(0, ABRIDGED_TEXT)).toString();
  const texts = {
    host: cut(host),
    path: cut(path),
    identity: identity && cut(identity),
    takenAt: new Date(takenAt).toISOString(),
  };
  return { ...snapshot, details: { kind, machine, cause, stamp, totals, problems: [], problemCount, ...texts } };
}
