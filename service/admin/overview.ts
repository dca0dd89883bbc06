import type { Overview, VaultOverview } from '../../core/protocol/overview';
import { quietAfterOf, readQuietLimits } from '../catalog/records/quiet-limits';
import { listSources } from '../catalog/records/sources';
import { readStatistics } from '../catalog/statistics';
import { usageAgainstQuota } from '../catalog/usage';
import { allVaults, type Vault } from '../catalog/vaults';
import { readUpkeep } from '../maintenance/upkeep-state';
import { diskSpace } from '../store/reserve';
import type { Store } from '../store/store';

/** Of one vault, or with null of all and of the disk, for the operator. */
export async function readOverview(store: Store, only: Vault | null): Promise<Overview> {
  const vaults = [];
  for (const vault of only ? [only] : await allVaults(store.catalog)) vaults.push(await overviewOf(store, vault));
  const disk = only ? null : await diskSpace(store);
  return { now: new Date(store.now()).toISOString(), operator: !only, disk, vaults };
}

async function overviewOf(store: Store, vault: Vault): Promise<VaultOverview> {
  const { catalog } = store;
  const limits = await readQuietLimits(catalog, vault);
  const lastGood = new Map((await readStatistics(catalog, vault)).sources.map(({ source, good }) => [source, good]));
  const sources = (await listSources(catalog, vault)).map(({ name, snapshots, latest }) => {
    const good = lastGood.get(name) ?? null;
    return {
      name,
      snapshots,
      lastAt: latest.time,
      lastGoodAt: good === null ? null : new Date(good).toISOString(),
      madeBy: latest.madeBy ?? null,
      quietAfter: quietAfterOf(limits, name),
    };
  });
  return {
    name: vault.name,
    sealed: vault.seal !== null,
    usage: await usageAgainstQuota(catalog, vault),
    quietAfter: limits.default,
    sources,
    upkeep: await readUpkeep(catalog, vault, store.options, store.now()),
  };
}
