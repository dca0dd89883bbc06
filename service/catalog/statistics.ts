import { sql } from 'kysely';
import type { Session } from './dialect';
import type { Vault } from './vaults';

interface VaultRow {
  vault: string;
  quota: number | null;
  bytes: number;
  packs: number;
  damaged: number;
}

interface SourceRow {
  vault: string;
  source: string;
  snapshots: number;
  latest: number;
  good: number | null;
}

/** Sizes, counts and times of one vault and its sources, or with null of all. */
export async function readStatistics(
  { db }: Session,
  only: Vault | null,
): Promise<{ vaults: VaultRow[]; sources: SourceRow[] }> {
  const scope = (column: string) => (only ? sql`where ${sql.ref(column)} = ${only.id}` : sql``);
  const vaults = await sql<VaultRow>`
    select v.name as vault, v.quota_bytes as quota, coalesce(p.bytes, 0) as bytes, coalesce(p.packs, 0) as packs,
      (select count(*) from damaged d where d.vault = v.id
        and not exists (select 1 from objects o where o.vault = d.vault and o.id = d.id)) as damaged
    from vaults v left join (
      select vault, sum(size) as bytes, count(*) as packs from packs ${scope('vault')} group by vault
    ) p on p.vault = v.id ${scope('v.id')}`.execute(db);
  // A quote inside a JSON string is escaped, so no label or path can match these patterns.
  const sources = await sql<SourceRow>`
    select v.name as vault, g.source, g.snapshots, g.latest,
      (select time from snapshots s where s.vault = g.vault and s.source = g.source
        and body like '%"complete":true%' and body not like '%"emptied":true%' order by time desc limit 1) as good
    from (
      select vault, source, count(*) as snapshots, max(time) as latest
      from snapshots ${scope('vault')} group by vault, source
    ) g join vaults v on v.id = g.vault`.execute(db);

  return { vaults: vaults.rows, sources: sources.rows };
}
