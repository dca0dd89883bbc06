import { hasCode, HoldfastError, type ErrorBody } from '../../core/base/errors';
import { connect, type ConnectOptions } from '../vault/connect';
import { chooseVaults, verifyLocked, type VaultChoice } from '../vault/every-vault';
import { isSound, verify, type VerifyOptions, type VerifyReport } from './verify';

export type VaultCheck = { vault: string } & (
  | (VerifyReport & {
      /** It is sealed and was not opened. The check is the same, but sources have their hidden names, and no file is named. */
      locked: boolean;
    })
  | { ok: false; error: ErrorBody }
);

/** Checks vaults with the operator's key. None needs a passphrase, and one that fails keeps no other from its turn. */
export async function verifyVaults(
  connectOptions: ConnectOptions,
  options: VerifyOptions & VaultChoice & { onChecked?: (check: VaultCheck) => void },
): Promise<VaultCheck[]> {
  const checks: VaultCheck[] = [];
  for (const vault of await chooseVaults(connectOptions, options)) {
    const check = await verifyOne({ ...connectOptions, vault }, options).catch((error: unknown) => {
      if (!(error instanceof HoldfastError) || error.code === 'cancelled') throw error;
      return { ok: false as const, error: error.toJSON() };
    });
    checks.push({ vault, ...check });
    options.onChecked?.({ vault, ...check });
  }
  return checks;
}

async function verifyOne(given: ConnectOptions, options: VerifyOptions): Promise<VerifyReport & { locked: boolean }> {
  // A passphrase that happens to be set may open this vault, and is no reason to refuse a plain one.
  const askPassphrase = () => Promise.resolve(given.passphrase);
  const connection = await connect({ ...given, passphrase: undefined, askPassphrase }).catch((error: unknown) => {
    if (!hasCode(error, 'sealed', 'wrong_passphrase')) throw error;
  });
  if (connection) return { ...(await verify(connection, options).finally(() => connection.close())), locked: false };

  const { result, hit } = await verifyLocked(given, options.readData, options);
  const { trail: _, ...totals } = result;
  const snapshotsHit = hit.map(({ id, source, time }) => ({ id, source, time }));
  snapshotsHit.sort((a, b) => Date.parse(a.time) - Date.parse(b.time));
  return { ok: isSound(totals), ...totals, snapshotsHit, filesHit: [], locked: true };
}
