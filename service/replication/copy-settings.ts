/** What a vault has beside its snapshots. Nothing here lets the second vault keep less, or lets a key erase it. */
import { hasCode } from '../../core/base/errors';
import type { KeyCopy, KeySummary } from '../../core/protocol/keys';
import type { KeepRules, Retention } from '../../core/protocol/maintenance';
import { keysOfVault } from '../catalog/records/keys';
import type { Job } from '../vault/job';
import type { SecondVault } from './second-vault';

/** A new passphrase. The two seals are known to hold the same keys. */
export async function copySeal({ vault: { seal } }: Job, second: SecondVault): Promise<void> {
  if (seal !== second.info.seal) await second.json('PUT', '/seal', { seal, replaces: second.info.seal });
}

/** The second service thins by itself, so it must know of rules that keep more than its own. */
export async function widenKeepRules({ catalog, vault }: Job, second: SecondVault): Promise<void> {
  for (const row of await catalog.db.selectFrom('retention').selectAll().where('vault', '=', vault.id).execute()) {
    const path = `/sources/${encodeURIComponent(row.source)}/retention`;
    const there = (await second.json<Retention>('GET', path)).rules;
    const length = (rule: number | 'all' | undefined) => (rule === 'all' ? Infinity : (rule ?? 0));
    // Counting machines together keeps less.
    const { acrossMachines: _, ...own } = JSON.parse(row.rules) as KeepRules;
    const wider = Object.entries(own).filter(([name, rule]) => length(rule) > length(there[name as keyof typeof own]));
    if (wider.length > 0) await second.json('PUT', path, { rules: { ...there, ...Object.fromEntries(wider) } });
  }
}

/**
 * So that every machine can go on with its key on the day that the first service is gone. An admin's key only appends
 * there, or one stolen key would erase both. It takes the second service's operator, and is left out without that.
 */
export async function copyKeys({ catalog, vault }: Job, second: SecondVault): Promise<void> {
  const keys = await keysOfVault(catalog, vault);
  if (keys.length === 0 || second.info.role !== 'admin') return;
  const there = new Map((await second.json<{ keys: KeySummary[] }>('GET', '/keys')).keys.map((key) => [key.id, key]));
  for (const { id, lastUsedAt: _, ...key } of keys) {
    const twin = there.get(id);
    const isUpToDate = key.revokedAt === null ? !!twin : !twin || twin.state === 'revoked';
    if (isUpToDate) continue;
    const copy: KeyCopy = { ...key, role: key.role === 'admin' ? 'append' : key.role };
    try {
      await second.json('PUT', `/keys/${id}`, copy);
    } catch (error) {
      // It is a key of the vault and not the operator's, or a service from before keys could be copied.
      if (hasCode(error, 'forbidden', 'method_not_allowed')) return;
      throw error;
    }
  }
}
