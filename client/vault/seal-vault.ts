/** Sealing and its upkeep. To unlock a vault, pass `passphrase` or `askPassphrase` to `connect`. */
import { HoldfastError } from '../../core/base/errors';
import type { SealChange } from '../../core/protocol/keys';
import type { Role, StoredSource } from '../../core/protocol/snapshots';
import { KeyCache } from '../seal/key-cache';
import { fingerprintOf, newMasterKey, parseRecoveryKey, recoveryKeyOf } from '../seal/master-key';
import { checkNewPassphrase, makeSeal, parseSeal } from '../seal/seal-text';
import { sealedSnapshots } from '../seal/sealed-snapshots';
import { requireKnownKey, trustedSeal, unlock, vaultTitle } from '../seal/unlock';
import { withSeenVault, type ConnectOptions, type ReachedVault } from './connect';

export type SealOptions = ConnectOptions;

const SHORT_PASSPHRASE = 12;

export interface VaultState {
  /** The service's address, written out in full. */
  url: string;
  vault: string;
  role: Role;
  sealed: boolean;
  empty: boolean;
  /** It is plain and empty, and the key is an admin's. */
  sealable: boolean;
}

export interface Sealed {
  vault: string;
  recoveryKey: string;
}

/** A callback is asked only once the change is known to be possible. */
export type NewPassphrase = string | (() => Promise<string>);

/** Needs no passphrase. Rejects if the service contradicts what this machine remembers. */
export function vaultState(options: ConnectOptions): Promise<VaultState> {
  return withSeenVault(options, stateOf);
}

/** Seals an empty vault under a new master key. The recovery key must be shown to the user. */
export function sealVault(options: SealOptions, passphrase: NewPassphrase): Promise<Sealed> {
  return withSeenVault(options, async (seen) => {
    const { sealed, empty } = await stateOf(seen);
    requireAdmin(seen);
    if (sealed) {
      const message = `${vaultTitle(seen)} is sealed already. "holdfast seal --change" changes its passphrase.`;
      throw new HoldfastError('conflict', message);
    }
    if (!empty) {
      const fix = 'Only an empty vault can be sealed: make one with "holdfast vaults create".';
      throw new HoldfastError('conflict', `${vaultTitle(seen)} holds plain data. ${fix}`);
    }
    return putSeal(seen, newMasterKey(), passphrase, options);
  });
}

/** `options` gives the present passphrase, or the recovery key. Fails with `conflict` if another change came first. */
export function changePassphrase(options: SealOptions, passphrase: NewPassphrase): Promise<Sealed> {
  return withSeenVault(options, async (seen) => {
    requireAdmin(seen);
    return putSeal(seen, await masterKey(seen, options), passphrase, options);
  });
}

/** Makes a seal from the recovery key alone, so it also mends one that is damaged, or was lost with the whole store. */
export function recoverSeal(options: SealOptions, recoveryKey: string, passphrase: NewPassphrase): Promise<Sealed> {
  return withSeenVault(options, async (seen) => {
    requireAdmin(seen);
    const master = parseRecoveryKey(recoveryKey);
    if (!master) throw new HoldfastError('wrong_passphrase', 'That is not a recovery key, which starts with HFRK.');
    if (!(await belongsTo(seen, master))) {
      throw new HoldfastError('wrong_passphrase', `${vaultTitle(seen)} has another recovery key. Nothing was changed.`);
    }
    await requireKnownKey(seen, fingerprintOf(master));
    return putSeal(seen, master, passphrase, options);
  });
}

/** The recovery key outlasts every change of the passphrase, so it is not for everyone who knows that. */
export function showRecoveryKey(options: ConnectOptions): Promise<Sealed> {
  return withSeenVault(options, async (seen) => {
    requireAdmin(seen, 'show the recovery key');
    return { vault: seen.info.vault, recoveryKey: recoveryKeyOf(await masterKey(seen, options)) };
  });
}

/** Makes this machine forget that the vault was sealed, and its cached key. The vault itself does not change. */
export function forgetSeal(options: ConnectOptions): Promise<{ vault: string }> {
  return withSeenVault(options, async ({ knownSeals, home, info }) => {
    const known = await knownSeals.read().catch(() => null);
    for (const fingerprint of known?.fingerprints ?? []) await new KeyCache(home, false).remove(fingerprint);
    await knownSeals.remove();
    return { vault: info.vault };
  });
}

async function stateOf(seen: ReachedVault): Promise<VaultState> {
  const sealed = (await trustedSeal(seen)) !== null;
  const { empty } = await seen.transport.json<{ empty: boolean }>({ path: '/seal' });
  const { vault, role } = seen.info;
  return { url: seen.url, vault, role, sealed, empty, sealable: empty && !sealed && role === 'admin' };
}

function requireAdmin({ info: { role } }: ReachedVault, action = 'set a passphrase'): void {
  if (role !== 'admin') throw new HoldfastError('forbidden', `Only a key with the role "admin" can ${action}.`);
}

async function masterKey(seen: ReachedVault, options: ConnectOptions): Promise<Buffer> {
  const master = await unlock(seen, options);
  if (master) return master;
  throw new HoldfastError('not_sealed', `${vaultTitle(seen)} is not sealed. "holdfast seal" seals it.`);
}

/** The seal may be the very thing that is wrong, so a snapshot that opens is proof too. */
async function belongsTo({ info, transport }: ReachedVault, master: Buffer): Promise<boolean> {
  if (info.seal === null || info.seal.includes(fingerprintOf(master))) return true;
  const { sources } = await transport.json<{ sources: StoredSource[] }>({ path: '/sources' });
  const snapshotCodec = sealedSnapshots(master);
  return sources.some(({ name, latest }) => {
    try {
      return snapshotCodec.encodeName(snapshotCodec.decodeSnapshot(latest).source) === name;
    } catch {
      return false;
    }
  });
}

async function putSeal(seen: ReachedVault, master: Buffer, given: NewPassphrase, options: SealOptions) {
  const cache = new KeyCache(seen.home, options.keyCache);
  const passphrase = typeof given === 'string' ? given : await given();
  checkNewPassphrase(passphrase);
  if (passphrase.length < SHORT_PASSPHRASE) {
    options.onWarning?.(
      'Whoever runs the service can try to guess a passphrase this short. Several random words are safer.',
    );
  }
  const json: SealChange = { seal: await makeSeal(master, passphrase), replaces: seen.info.seal };
  await seen.transport.json({ method: 'PUT', path: '/seal', json });
  await seen.knownSeals.write(fingerprintOf(master));
  await seen.rememberedInfo.write({ ...seen.info, seal: json.seal });
  await cache.write(parseSeal(json.seal), passphrase, master);
  return { vault: seen.info.vault, recoveryKey: recoveryKeyOf(master) };
}
