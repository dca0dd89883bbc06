/** What is wrong right now. Nothing here remembers: an alert is open for as long as its cause is found. */
import { printable } from '../../core/base/byte-path';
import { GiB } from '../../core/base/limits';
import { formatAge, formatBytes, formatCount } from '../../core/base/units';
import type { Alert } from '../../core/protocol/alerts';
import { hiddenSourceName } from '../../core/tree/snapshot';
import type { Session } from '../catalog/dialect';
import { quietAfterOf, readQuietLimits } from '../catalog/records/quiet-limits';
import { latestSnapshot } from '../catalog/records/snapshots';
import { sourceHeads } from '../catalog/records/sources';
import { countedBytes } from '../catalog/usage';
import { countDamaged, type Vault } from '../catalog/vaults';
import { readUpkeep } from '../maintenance/upkeep-state';
import { replicaTrouble } from '../replication/replica-state';
import { diskSpace } from '../store/reserve';
import type { Store } from '../store/store';
import { recentHealing } from '../vault/damage/last-healing';

export interface Cause {
  kind: Alert['kind'];
  /** Tells causes of one kind apart: a source's stored name, or a task of upkeep. */
  subject: string;
  message: string;
}

/** Whether an alert of this kind is open. */
export type IsOpen = (kind: Alert['kind']) => boolean;

/** The share that must be free. An alert clears only well above where it is raised, so that it does not flap. */
const FREE = { raisedBelow: 0.1, clearedAbove: 0.15 };
/** A disk that is larger counts as this large, so that it raises no alert with hundreds of GiB free. */
const LARGE_DISK = 100 * GiB;

export function isNearlyFull(free: number, total: number, open: boolean): boolean {
  return free < total * (open ? FREE.clearedAbove : FREE.raisedBelow);
}

export async function serviceCauses(store: Store, isOpen: IsOpen): Promise<Cause[]> {
  if (store.readOnly === 'full') {
    const message = "The service's disk is full, so it takes no backups. Make room on it, and start the service again.";
    return [{ kind: 'disk', subject: '', message }];
  }
  const disk = await diskSpace(store);
  if (!disk || !isNearlyFull(disk.freeBytes, Math.min(disk.totalBytes, LARGE_DISK), isOpen('disk'))) return [];
  const message =
    `The service's disk is nearly full: ${formatBytes(disk.freeBytes)} of ${formatBytes(disk.totalBytes)} is free. ` +
    'Make room on it, or forget and prune old snapshots.';
  return [{ kind: 'disk', subject: '', message }];
}

export async function vaultCauses(store: Store, session: Session, vault: Vault, isOpen: IsOpen): Promise<Cause[]> {
  const causes = await quietSources(session, vault, store.now());
  const add = (kind: Cause['kind'], message: string, subject = '') => causes.push({ kind, subject, message });
  const { name, quotaBytes } = vault;

  const damaged = await countDamaged(session, vault);
  if (damaged > 0) {
    const what = formatCount(damaged, 'damaged object');
    add('damage', `The vault "${name}" has ${what}. Run "holdfast verify", and back up again to heal it.`);
  }
  const healing = await recentHealing(store, session, vault);
  if (healing) {
    add(
      'healed',
      `The pack ${healing.pack} of the vault "${name}" was damaged, and its parity made up for that. ` +
        'Check the disk, and run "holdfast verify --read-data". This clears after a day with no more healing.',
    );
  }
  const stored = quotaBytes === null ? 0 : await countedBytes(session, vault);
  if (quotaBytes !== null && isNearlyFull(quotaBytes - stored, quotaBytes, isOpen('quota'))) {
    const what = `${formatBytes(stored)} of its quota of ${formatBytes(quotaBytes)}`;
    add('quota', `The vault "${name}" has used ${what}. Forget and prune old snapshots, or raise the quota.`);
  }
  for (const [task, { error }] of Object.entries(await readUpkeep(session, vault, store.options, store.now()))) {
    if (error) add('upkeep', `The scheduled ${task} of the vault "${name}" has failed. ${error}`, task);
  }
  const trouble = await replicaTrouble(store, session, vault);
  if (trouble) add('replica', trouble);
  return causes;
}

async function quietSources(session: Session, vault: Vault, now: number): Promise<Cause[]> {
  const limits = await readQuietLimits(session, vault);
  if (limits.default === 'never' && limits.sources.length === 0) return [];
  const causes: Cause[] = [];
  for (const { name: source, time: last } of await sourceHeads(session, vault)) {
    const limit = quietAfterOf(limits, source);
    if (limit === 'never' || now - last <= limit) continue;
    const key = (await latestSnapshot(session, vault, source))?.madeBy;
    const message =
      `The source "${vault.seal === null ? printable(source) : hiddenSourceName(source)}" in the vault "${vault.name}" ` +
      `has had no snapshot for over ${formatAge(limit)}. Its last is of ${utcMinute(last)}` +
      `${key ? `, by the key "${key.name}"` : ''}. Check that its machine still backs up.`;
    causes.push({ kind: 'quiet', subject: source, message });
  }
  return causes;
}

function utcMinute(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
