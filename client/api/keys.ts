/** The door to keys, vaults and seals. None of this needs an unlocked vault. */
export { looksLikeRecoveryKey } from '../seal/master-key';
export { joinVault, withKeyAdmin, type KeyAdmin } from '../vault/key-admin';
export {
  changePassphrase,
  forgetSeal,
  recoverSeal,
  sealVault,
  showRecoveryKey,
  vaultState,
  type VaultState,
} from '../vault/seal-vault';
export { checkAddress } from '../vault/check-address';
export { chooseVaults, describeVaults, type VaultChoice, type VaultDescription } from '../vault/every-vault';
export {
  makeCurrent,
  readableLogins,
  readLogins,
  removeLogins,
  removeSecret,
  requireWritable,
  saveLogin,
  saveSecret,
  secretName,
} from '../home/login/logins';
export { secretFromCommand } from '../home/login/secret-store';
