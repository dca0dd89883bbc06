import { HoldfastError } from '../../core/base/errors';
import { formatBytes } from '../../core/base/units';
import type { VaultTransaction } from '../catalog/catalog';
import { storedBytes, type Vault } from '../catalog/vaults';

/** A vault takes only sealed data or only plain data. */
export function requireSealedAs(vault: Vault, sealed: boolean): void {
  if (sealed === (vault.seal !== null)) return;
  throw sealed
    ? new HoldfastError(
        'not_sealed',
        `The vault "${vault.name}" is not sealed, so it takes no encrypted data. Check the key.`,
      )
    : new HoldfastError('sealed', `The vault "${vault.name}" is sealed. Use a client that has its passphrase.`);
}

/** Call it after indexing a pack. */
export async function requireRoom(trx: VaultTransaction): Promise<void> {
  const { name, quotaBytes } = trx.vault;
  if (quotaBytes === null || (await storedBytes(trx, trx.vault)) <= quotaBytes) return;
  throw new HoldfastError(
    'quota_exceeded',
    `The vault "${name}" would grow past its quota of ${formatBytes(quotaBytes)}. Forget and prune old snapshots, or raise it.`,
  );
}

/** The form in which a typed name is stored. macOS sends NFD. */
export function storedSourceName(vault: Vault, typed: string): string {
  return vault.seal === null ? typed.normalize('NFC') : typed;
}
