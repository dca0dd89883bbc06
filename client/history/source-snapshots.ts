import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import type { Snapshot, VaultReader } from '../../core/tree/snapshot';

/** Oldest first, and never empty. */
export async function snapshotsOf(vault: VaultReader, source: string): Promise<Snapshot[]> {
  const snapshots = await vault.snapshots(source);
  if (snapshots.length > 0) return snapshots;
  throw noSuchSource(source);
}

export function noSuchSource(source: string): HoldfastError {
  return new HoldfastError(
    'not_found',
    `There is no source named "${printable(source)}". Check the name, or back it up first.`,
  );
}
