import type { Vault } from '../catalog/vaults';

/** The form in which a typed name is stored. macOS sends NFD. */
export function storedSourceName(vault: Vault, typed: string): string {
  return vault.seal === null ? typed.normalize('NFC') : typed;
}
