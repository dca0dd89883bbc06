import { sql } from 'kysely';
import { Gauge, Registry } from 'prom-client';
import { SECOND } from '../../core/base/units';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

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

/** Of one vault, or with null of all. They are read from the catalog, so every node gives the same. */
export async function vaultMetrics(store: Store, only: Vault | null): Promise<Registry> {
  const scope = (column: string) => (only ? sql`where ${sql.ref(column)} = ${only.id}` : sql``);
  const vaults = await sql<VaultRow>`
    select v.name as vault, v.quota_bytes as quota, coalesce(p.bytes, 0) as bytes, coalesce(p.packs, 0) as packs,
      (select count(*) from damaged d where d.vault = v.id
        and not exists (select 1 from objects o where o.vault = d.vault and o.id = d.id)) as damaged
    from vaults v left join (
      select vault, sum(size) as bytes, count(*) as packs from packs ${scope('vault')} group by vault
    ) p on p.vault = v.id ${scope('v.id')}`.execute(store.catalog.db);
  // A quote inside a JSON string is escaped, so no label or path can match these patterns.
  const sources = await sql<SourceRow>`
    select v.name as vault, g.source, g.snapshots, g.latest,
      (select time from snapshots s where s.vault = g.vault and s.source = g.source
        and body like '%"complete":true%' and body not like '%"emptied":true%' order by time desc limit 1) as good
    from (
      select vault, source, count(*) as snapshots, max(time) as latest
      from snapshots ${scope('vault')} group by vault, source
    ) g join vaults v on v.id = g.vault`.execute(store.catalog.db);

  const registry = new Registry();
  const gauges =
    <Row extends { vault: string; source?: string }>(rows: Row[], labelNames: string[]) =>
    (name: string, help: string, read: (row: Row) => number | null) => {
      const gauge = new Gauge({ name: `holdfast_${name}`, help, labelNames, registers: [registry] });
      for (const row of rows) {
        const [value, { vault, source }] = [read(row), row];
        if (value !== null) gauge.set(source === undefined ? { vault } : { vault, source }, value);
      }
    };
  const [ofVault, ofSource] = [gauges(vaults.rows, ['vault']), gauges(sources.rows, ['vault', 'source'])];
  const age = (time: number | null) => (time === null ? Infinity : Math.max(0, store.now() - time) / SECOND);
  ofVault('vault_stored_bytes', 'The size of the packs.', ({ bytes }) => bytes);
  ofVault('vault_quota_bytes', 'The quota, where there is one.', ({ quota }) => quota);
  ofVault('vault_packs', 'How many packs there are.', ({ packs }) => packs);
  ofVault('vault_damaged_objects', 'Objects that are damaged and not yet healed.', ({ damaged }) => damaged);
  ofSource('source_snapshots', 'How many snapshots are kept.', ({ snapshots }) => snapshots);
  ofSource('source_last_backup_age_seconds', 'The age of the latest snapshot.', ({ latest }) => age(latest));
  ofSource(
    'source_last_good_backup_age_seconds',
    'The age of the latest snapshot that is complete and not suddenly empty; +Inf if there is none.',
    ({ good }) => age(good),
  );
  return registry;
}
