import { Gauge, Registry } from 'prom-client';
import { SECOND } from '../../core/base/units';
import { readStatistics } from '../catalog/statistics';
import type { Vault } from '../catalog/vaults';
import type { Store } from '../store/store';

/** Of one vault, or with null of all. They are read from the catalog, so every node gives the same. */
export async function vaultMetrics(store: Store, only: Vault | null): Promise<Registry> {
  const { vaults, sources } = await readStatistics(store.catalog, only);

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
  const [ofVault, ofSource] = [gauges(vaults, ['vault']), gauges(sources, ['vault', 'source'])];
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
