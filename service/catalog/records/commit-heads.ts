import { sql } from 'kysely';
import type { CommitRequest, StoredSnapshot } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { NEWEST_FIRST, parseSnapshot, snapshotKey } from './snapshots';

/** What a commit has to know of the snapshots that are there, all as of one moment. */
export interface Head {
  /** The snapshot with the commit's own id, as `findSnapshot` gives it. */
  known: StoredSnapshot | 'forgotten' | null;
  latest: StoredSnapshot | null;
  /** When the source last received a snapshot with the very time that the commit states. */
  tiedAt: number | null;
}

interface Row {
  revision: number | null;
  known: string | null;
  latest: string | null;
  tiedAt: number | null;
}

/** One statement for any number of commits. */
export async function readHeads(
  { db, dialect }: Session,
  vault: Pick<Vault, 'id'>,
  commits: readonly Pick<CommitRequest, 'id' | 'source' | 'time'>[],
): Promise<Head[]> {
  const wanted = dialect.rows(
    { n: 'integer', id: 'text', key: 'text', source: 'text', time: 'integer' },
    commits.map(({ id, source, time }, n) => [n, id, snapshotKey(id), source, time ? Date.parse(time) : null]),
  );
  const { rows } = await sql<Row>`
    select (select revision from records r where r.vault = ${vault.id} and r.key = w.key) as revision,
      (select body from snapshots s where s.vault = ${vault.id} and s.id = w.id) as known,
      (select body from snapshots s where s.vault = ${vault.id} and s.source = w.source ${NEWEST_FIRST} limit 1) as latest,
      (select max(received_at) from snapshots s
        where s.vault = ${vault.id} and s.source = w.source and s.time = w.time) as "tiedAt"
    from ${wanted} w order by w.n`.execute(db);
  return rows.map(({ revision, known, latest, tiedAt }) => ({
    known: known !== null ? parseSnapshot(known) : revision === null ? null : 'forgotten',
    latest: latest === null ? null : parseSnapshot(latest),
    tiedAt,
  }));
}
