import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { KeyCache } from './key-cache';
import { HOW_TO_FORGET_SEAL, type KnownSeals } from './known-seals';
import { fingerprintOf, parseRecoveryKey } from './master-key';
import { hasLostCharacters, openSeal, parseSeal, type Seal } from './seal-text';

export interface UnlockOptions {
  /** Or the recovery key in its place. With either, a vault that is not sealed is refused. */
  passphrase?: string;
  /** Called only if the vault is sealed and there is no `passphrase`. */
  askPassphrase?: (vault: string) => Promise<string | undefined>;
  /** False keeps no wrapped key in the home, and makes every connection slower. By default `HOLDFAST_KEY_CACHE`. */
  keyCache?: boolean;
  /** Told of a passphrase that is weaker than it looks. */
  onWarning?: (message: string) => void;
}

/** A vault as its service describes it, with what this machine remembers of it. */
export interface SeenVault {
  home: string;
  url: string;
  info: ServiceInfo;
  knownSeals: KnownSeals;
  /** From the login for this address and vault. */
  savedPassphrase?: () => Promise<string | undefined>;
}

export function vaultTitle({ info, url }: SeenVault): string {
  return `The vault "${printable(info.vault)}" at ${url}`;
}

/** The vault's seal, or null for a plain vault. Rejects if the service contradicts what this machine remembers. */
export async function trustedSeal(seen: SeenVault): Promise<Seal | null> {
  const { sealed } = await seen.knownSeals.read();
  if (seen.info.seal === null) {
    if (!sealed) return null;
    const what = 'was sealed, and the service now says that it is not, so nothing was sent.';
    throw new HoldfastError('not_sealed', `${vaultTitle(seen)} ${what} ${HOW_TO_FORGET_SEAL}`);
  }
  if (!sealed) await seen.knownSeals.write();
  const seal = parseSeal(seen.info.seal);
  await requireKnownKey(seen, seal.fingerprint);
  return seal;
}

export async function requireKnownKey(seen: SeenVault, fingerprint: string): Promise<void> {
  if ((await seen.knownSeals.read()).fingerprints.every((known) => known === fingerprint)) return;
  const what = 'was sealed under another master key than this one, so nothing was sent.';
  throw new HoldfastError('refused', `${vaultTitle(seen)} ${what} ${HOW_TO_FORGET_SEAL}`);
}

/** The master key, or null for a plain vault that nobody took to be sealed. */
export async function unlock(seen: SeenVault, options: UnlockOptions): Promise<Buffer | null> {
  const seal = await trustedSeal(seen);
  if (!seal) {
    if (!options.passphrase) return null;
    throw new HoldfastError(
      'not_sealed',
      `${vaultTitle(seen)} is not sealed, though a passphrase is set, so nothing was sent. ` +
        'Seal it with "holdfast seal", or unset HOLDFAST_PASSPHRASE to use it unencrypted.',
    );
  }
  const vault = { name: seen.info.vault, title: vaultTitle(seen) };
  const saved = options.passphrase ? undefined : await seen.savedPassphrase?.();
  const given = saved ? { ...options, passphrase: saved } : options;
  const master = await openVault(vault, seal, given, new KeyCache(seen.home, options.keyCache)).catch(
    (error: unknown) => {
      if (!saved || !hasCode(error, 'wrong_passphrase')) throw error;
      throw new HoldfastError(
        error.code,
        `${vault.title} does not open with the saved passphrase. If that was changed, log in again with the new one.`,
      );
    },
  );
  await seen.knownSeals.write(seal.fingerprint);
  return master;
}

/** The master key of a sealed vault, from its passphrase or its recovery key. */
export async function openVault(
  { name, title }: { name: string; title: string },
  seal: Seal,
  options: UnlockOptions,
  cache?: KeyCache,
): Promise<Buffer> {
  const secret = options.passphrase || (await options.askPassphrase?.(name));
  if (!secret)
    throw new HoldfastError('sealed', `${title} is sealed. Give its passphrase, or set HOLDFAST_PASSPHRASE.`);
  const recovered = parseRecoveryKey(secret);
  const master = recovered ?? (await unwrap(seal, secret, cache));
  if (!master || fingerprintOf(master) !== seal.fingerprint) {
    const why = recovered
      ? 'this recovery key, which belongs to another vault.'
      : 'this passphrase: it is wrong. Try again, or give the recovery key in its place.';
    throw new HoldfastError('wrong_passphrase', `${title} does not open with ${why}`);
  }
  if (hasLostCharacters(secret)) {
    options.onWarning?.(
      `${title} has a passphrase that was not given in UTF-8, so other words of the same lengths open it too. ` +
        'Set a new one with "holdfast seal --change".',
    );
  }
  return master;
}

async function unwrap(seal: Seal, passphrase: string, cache?: KeyCache): Promise<Buffer | null> {
  const cached = await cache?.read(seal, passphrase);
  if (cached) return cached;
  const master = await openSeal(seal, passphrase);
  if (master) await cache?.write(seal, passphrase, master);
  return master;
}
