import { setTimeout as sleep } from 'node:timers/promises';
import { HoldfastError } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { formatBytes } from '../../core/base/units';
import type { Session } from '../catalog/dialect';
import { hasSnapshots } from '../catalog/records/sources';
import { countedBytes, readCountedBytes } from '../catalog/usage';
import type { Vault } from '../catalog/vaults';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';

/** Removing a path from a sealed vault stores much of it again before a prune frees anything. */
const adminRoom = (quota: number) => 2 * quota + 32 * MiB;
/** Under the two seconds after which a client takes the service for silent. */
const LONGEST_WAIT = 1500;

/** By vault, the bytes of parts that this node is turning into packs. */
const joiningOn = perNode(() => new Map<number, number>());

/** Throws unless the vault has room for `more` bytes. After indexing a pack, call it with none, in that transaction. */
export async function requireRoom(store: Store, session: Session, vault: Vault, more = 0): Promise<void> {
  if (vault.quotaBytes === null) return;
  const { packs, parts, uploads } = await readCountedBytes(session, vault);
  const staged = Math.max(0, parts - (joiningOn(store).get(vault.id) ?? 0));
  if (packs + staged + uploads + more <= vault.quotaBytes) return;
  refusals(store).note(vault);
  const ways = [
    'Send less',
    staged > 0 && `cancel the unfinished uploads, which hold ${formatBytes(staged)}`,
    (await hasSnapshots(session, vault)) && 'forget and prune old snapshots',
    store.options.pruneInterval === null && 'free what was sent in vain with "holdfast prune"',
    'or have the operator raise it',
  ];
  throw new HoldfastError(
    'quota_exceeded',
    `The vault "${vault.name}" would grow past its quota of ${formatBytes(vault.quotaBytes)}. ${ways.filter(Boolean).join(', ')}.`,
  );
}

/** An admin's own writes, such as labels, keys and rewritten snapshots, may pass the quota, but not without end. */
export async function requireRoomForAdmin({ catalog }: Store, vault: Vault): Promise<void> {
  if (vault.quotaBytes === null || (await countedBytes(catalog, vault)) <= adminRoom(vault.quotaBytes)) return;
  throw new HoldfastError(
    'quota_exceeded',
    `The vault "${vault.name}" holds over twice its quota of ${formatBytes(vault.quotaBytes)}, so it can only be ` +
      'read and made smaller. Forget and prune, or have the operator raise it.',
  );
}

/** Runs the work that turns parts of this size into packs. Meanwhile they are not counted twice. */
export async function whileJoining<T>(store: Store, vault: Vault, bytes: number, work: () => Promise<T>): Promise<T> {
  const joining = joiningOn(store);
  joining.set(vault.id, (joining.get(vault.id) ?? 0) + bytes);
  try {
    return await work();
  } finally {
    joining.set(vault.id, joining.get(vault.id)! - bytes);
  }
}

/** Tells upkeep of a refusal, so that it frees what the refused backup had sent. */
class Refusals {
  /** Must not reject. */
  free?: (vault: Vault) => Promise<void>;
  private readonly freeing = new Map<number, Promise<void>>();

  note(vault: Vault): void {
    if (!this.free || this.freeing.has(vault.id)) return;
    this.freeing.set(
      vault.id,
      this.free(vault).finally(() => this.freeing.delete(vault.id)),
    );
  }

  /** Waits a moment at most. */
  async untilFreed(vault: Vault): Promise<void> {
    const freeing = this.freeing.get(vault.id);
    if (freeing) await Promise.race([freeing, sleep(LONGEST_WAIT, null, { ref: false })]);
  }
}

export const refusals = perNode(() => new Refusals());
