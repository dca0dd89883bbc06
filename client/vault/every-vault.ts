/** What the operator can learn of any vault without its passphrase. */
import { HoldfastError } from '../../core/base/errors';
import type { Alert } from '../../core/protocol/alerts';
import type { LookupReply } from '../../core/protocol/lookup';
import type { VerifyResult } from '../../core/protocol/maintenance';
import type { StoredSource, Usage } from '../../core/protocol/snapshots';
import type { JobOptions } from '../base/call-options';
import { runJob } from '../transport/run-job';
import { withSeenVault, type ConnectOptions } from './connect';
import { KeyAdmin } from './key-admin';
import { fetchAlerts } from './remote-vault';

const IDS_A_LOOKUP = 1000;

/** With neither, the key's own vault. */
export interface VaultChoice {
  vault?: string;
  allVaults?: boolean;
}

export interface VaultDescription {
  name: string;
  sealed: boolean;
  usage: Usage;
  /** The open ones of this vault, and of the whole service. */
  alerts: Alert[];
  /** In a sealed vault, `name` is the hidden one. */
  sources: { name: string; snapshots: number; lastAt: string }[];
}

/** Any other key sees one vault, so for it "all" would pass over the rest in silence. */
export function chooseVaults(options: ConnectOptions, { vault, allVaults }: VaultChoice): Promise<string[]> {
  return withSeenVault({ ...options, vault }, async ({ info, transport, url }) => {
    if (!allVaults) return [info.vault];
    if (info.operator) return (await new KeyAdmin(transport).vaults()).map(({ name }) => name);
    throw new HoldfastError(
      'forbidden',
      `--all-vaults needs the operator's key, the one that the service at ${url} was started with, and a service that is up to date.`,
    );
  });
}

export async function describeVaults(options: ConnectOptions, choice: VaultChoice): Promise<VaultDescription[]> {
  const described: VaultDescription[] = [];
  for (const vault of await chooseVaults(options, choice)) {
    await withSeenVault({ ...options, vault }, async ({ info, transport }) => {
      const [usage, alerts, { sources }] = await Promise.all([
        transport.json<Usage>({ path: '/usage' }),
        fetchAlerts(transport),
        transport.json<{ sources: StoredSource[] }>({ path: '/sources' }),
      ]);
      const listed = sources.map(({ name, snapshots, latest }) => ({ name, snapshots, lastAt: latest.time }));
      const own = alerts.filter((alert) => alert.vault === null || alert.vault === vault);
      described.push({ name: vault, sealed: info.seal !== null, usage, alerts: own, sources: listed });
    });
  }
  return described;
}

/** Has the service check a vault that is not unlocked. `hit` has the snapshots as they are stored. */
export function verifyLocked(options: ConnectOptions, readData: boolean | undefined, job: JobOptions) {
  return withSeenVault(options, async ({ transport }) => {
    const result = await runJob<VerifyResult>(transport, '/verify', { readData }, job);
    const hit: LookupReply['snapshots'] = [];
    for (let at = 0; at < result.snapshotsHit.length; at += IDS_A_LOOKUP) {
      const json = { ids: result.snapshotsHit.slice(at, at + IDS_A_LOOKUP) };
      hit.push(...(await transport.json<LookupReply>({ method: 'POST', path: '/lookup', json })).snapshots);
    }
    return { result, hit };
  });
}
