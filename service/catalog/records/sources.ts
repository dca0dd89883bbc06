import { sql } from 'kysely';
import { LIMITS } from '../../../core/base/limits';
import type { StoredSource } from '../../../core/protocol/snapshots';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { abridgeSnapshot, withBodies, type SizedRow } from './snapshot-bodies';
import { NEWEST_FIRST, parseSnapshot } from './snapshots';

/** A source, and its latest snapshot without the details. */
export interface SourceHead {
  name: string;
  snapshots: number;
  id: string;
  root: string;
  time: number;
  /** Of that snapshot's JSON. */
  bytes: number;
}

/** Sorted by name. With `only`, that source or none. */
export async function sourceHeads({ db }: Session, vault: Vault, only?: string): Promise<SourceHead[]> {
  const { rows } = await sql<Omit<SourceHead, 'root'> & { root: Buffer }>`
    select g.name, g.snapshots, s.id, s.root, s.time, octet_length(s.body) as bytes
    from (
      select source as name, count(*) as snapshots from snapshots
      where vault = ${vault.id} ${only === undefined ? sql`` : sql`and source = ${only}`} group by source
    ) g cross join snapshots s
    where s.vault = ${vault.id}
    and s.id = (select id from snapshots where vault = ${vault.id} and source = g.name ${NEWEST_FIRST} limit 1)`.execute(
    db,
  );
  return rows.map((row) => ({ ...row, root: row.root.toString('hex') })).sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** The same with their latest snapshots. Where those come to more than `mostBytes`, the largest are abridged. */
export async function listSources(
  session: Session,
  vault: Vault,
  only?: string,
  mostBytes: number = LIMITS.sourceListBytes,
): Promise<StoredSource[]> {
  const heads = await sourceHeads(session, vault, only);
  const smallestFirst = heads.map((head) => ({ ...head, body: null })).sort((a, b) => a.bytes - b.bytes);
  const sources: StoredSource[] = [];
  let total = 0;
  for await (const rows of withBodies<SourceHead & SizedRow>(session, vault, smallestFirst)) {
    for (const { name, snapshots, bytes, body } of rows) {
      total += bytes;
      const latest = parseSnapshot(body);
      if (total <= mostBytes) sources.push({ name, snapshots, latest });
      else sources.push({ name, snapshots, latest: abridgeSnapshot(latest), abridged: true });
    }
  }
  // A latest snapshot was forgotten between the two queries.
  if (sources.length < heads.length) return listSources(session, vault, only, mostBytes);
  return sources.sort((a, b) => (a.name < b.name ? -1 : 1));
}

/** Steps from name to name in the index, so it does not depend on how many snapshots there are. */
export async function countSources({ db }: Session, vault: Vault): Promise<number> {
  const { rows } = await sql<{ sources: number }>`
    with recursive names (name) as (
      select min(source) from snapshots where vault = ${vault.id}
      union all
      select (select min(source) from snapshots where vault = ${vault.id} and source > names.name)
      from names where name is not null
    )
    select count(name) as sources from names`.execute(db);
  return rows[0]!.sources;
}

export async function hasSnapshots({ db }: Session, vault: Vault): Promise<boolean> {
  return (await sql`select 1 from snapshots where vault = ${vault.id} limit 1`.execute(db)).rows.length > 0;
}
