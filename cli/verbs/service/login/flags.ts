import type { ClientFlags, CommonFlags } from '../../../flags/verb';

export interface LoginFlags extends Pick<ClientFlags, 'json' | 'apiKey' | 'caFile' | 'proxy'> {
  code?: string;
  sameKey?: boolean;
  apiKeyCommand?: string;
  passphraseCommand?: string;
  passphrase: boolean;
  keyring: boolean;
  /** Undefined where the user is to be asked. */
  copyHistory?: boolean;
  decrypt?: boolean;
}

export interface LogoutFlags extends CommonFlags {
  all?: boolean;
}
