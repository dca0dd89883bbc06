import type { VaultFlags } from '../../flags/vault-flags';
import type { ClientFlags } from '../../flags/verb';

export interface ProtectFlags extends ClientFlags {
  name?: string;
  exclude?: string[];
  gitignore?: boolean;
  atLogin?: boolean;
  start?: boolean;
  wait: boolean;
  foreground?: boolean;
  home?: string;
}

export interface StatusFlags extends ClientFlags, VaultFlags {
  check?: boolean;
}
