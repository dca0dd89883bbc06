import { HoldfastError } from '../../core/base/errors';

import { plainCodec } from '../../core/format/objects';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { loadHelper } from '../../native/load';

import { ensureEmbeddedService } from '../home/embedded-service';
import { holdfastHome } from '../home/home';
import { suspendedService } from '../home/local-service';
import { RememberedInfo } from '../home/remembered-info';
import { KnownSeals } from '../seal/known-seals';
import { sealedCodec } from '../seal/master-key';
import { sealedSnapshots } from '../seal/sealed-snapshots';
import { PLAIN_SNAPSHOTS } from '../seal/snapshot-codec';
import { unlock, type SeenVault, type UnlockOptions } from '../seal/unlock';
import { Transport, type TransportOptions } from '../transport/transport';
import { Presence } from './presence';
import { fetchInfo, RemoteVault } from './remote-vault';
import { loginFor, withSavedOptions } from './saved-options';
import { SealedVault, type AlteredOptions } from './sealed-vault';
import type { Connection } from './vault';

export interface ConnectOptions
  extends Omit<TransportOptions, 'url' | 'apiKey' | 'revive' | 'reviveFirst'>, UnlockOptions, AlteredOptions {
  /** Without one, the embedded service is used, and started if need be. */
  server?: string;
  /** By default the one that `holdfast login` saved for exactly that address. The same goes for the passphrase. */
  apiKey?: string;
  /** By default `HOLDFAST_HOME`, or the platform's data folder. */
  home?: string;
  /** Connect from what is remembered of the service if it fails or is silent, so that the journals can be used. */
  allowOffline?: boolean;
  /** Told why, whenever a list holds only what this machine has. */
  onOffline?: (error: Error) => void;
}

/** How long the first request waits for a service. A wrong address should fail at once, not after a minute. */
export const FIRST_CONTACT_RETRY = 2500;
const FIRST_CONTACT_STALL = 15_000;

export interface ReachedVault extends SeenVault {
  transport: Transport;
  rememberedInfo: RememberedInfo;
}

/** A first request that is under way. */
export interface Reaching {
  transport: Transport;
  rememberedInfo: RememberedInfo;
  presence: Presence;
  answer: Promise<ServiceInfo>;
  seenAs: (info: ServiceInfo) => ReachedVault;
}

/** Reaches the service, checks the key, and unlocks the vault if it is sealed. */
export function connect(options: ConnectOptions = {}): Promise<Connection> {
  return connectThrough(
    options,
    options.allowOffline ? answerOrRemembered : ({ answer, seenAs }) => answer.then(seenAs),
  );
}

export async function answerOrRemembered({
  rememberedInfo,
  presence,
  answer,
  seenAs,
}: Reaching): Promise<ReachedVault> {
  const remembered = await rememberedInfo.read();
  return seenAs(remembered && !(await presence.answers(() => answer)) ? remembered : await answer);
}

/** `see` decides what the vault is taken to be, and whether to wait for the service's answer. */
export async function connectThrough(
  options: ConnectOptions,
  see: (reaching: Reaching) => Promise<ReachedVault>,
): Promise<Connection> {
  const transport = await openTransport(options);
  try {
    const reaching = reach(transport, options);
    const [seen, helper] = await Promise.all([see(reaching), loadHelper()]);
    const master = await unlock(seen, options);
    // Only now, so that an answer that was refused is not what an offline start goes by.
    await seen.rememberedInfo.write(seen.info);
    const parts = {
      transport,
      presence: reaching.presence,
      embedded: !options.server,
      home: seen.home,
      info: seen.info,
    };
    return master
      ? new SealedVault(
          { ...parts, codec: sealedCodec(helper, master), snapshotCodec: sealedSnapshots(master) },
          options,
        )
      : new RemoteVault({ ...parts, codec: plainCodec(helper), snapshotCodec: PLAIN_SNAPSHOTS });
  } catch (error) {
    transport.close();
    throw error;
  }
}

/** For work on a vault that is not unlocked. */
export async function withSeenVault<T>(options: ConnectOptions, use: (seen: ReachedVault) => Promise<T>): Promise<T> {
  const transport = await openTransport(options);
  try {
    const { answer, seenAs } = reach(transport, { ...options, allowOffline: false });
    return await use(seenAs(await answer));
  } finally {
    transport.close();
  }
}

function reach(transport: Transport, options: ConnectOptions): Reaching {
  const { url } = transport;
  // The operator's key opens many vaults, and what is remembered of one says nothing of another.
  const apiKey = options.vault === undefined ? transport.apiKey : `${transport.apiKey}\n${options.vault}`;
  const [home, service] = [options.home ?? holdfastHome(), options.server ? url : 'embedded'];
  const rememberedInfo = new RememberedInfo(home, service, apiKey);
  const seenAs = (info: ServiceInfo) => ({
    transport,
    rememberedInfo,
    home,
    url,
    info,
    knownSeals: new KnownSeals(home, service, apiKey, info.vault),
    savedPassphrase: async () => {
      const login = loginFor(options);
      return login?.vault === info.vault ? login.passphrase() : undefined;
    },
  });
  const answer = firstContact(transport, rememberedInfo, options);
  answer.catch(() => {});
  return { transport, rememberedInfo, presence: new Presence(), answer, seenAs };
}

/** For calls that need no vault keys. */
export async function openTransport(given: ConnectOptions): Promise<Transport> {
  const options = await withSavedOptions(given);
  if (!options.server) {
    // A key that was given decides the vault, so the service's own must never take its place.
    const revive = async () => {
      const { url, apiKey } = await ensureEmbeddedService(options.home ?? holdfastHome());
      return { url, apiKey: options.apiKey?.trim() ?? apiKey };
    };
    const suspended = options.allowOffline ? suspendedService(options.home ?? holdfastHome()) : null;
    const found = suspended
      ? { url: suspended.url, apiKey: options.apiKey?.trim() ?? suspended.apiKey }
      : await revive();
    return new Transport({ ...options, ...found, proxy: false, revive, reviveFirst: !!suspended });
  }
  if (!options.apiKey) {
    throw new HoldfastError(
      'unauthorized',
      `No API key is set for ${options.server}. Run "holdfast login" with that address, give --api-key, or set HOLDFAST_API_KEY.`,
    );
  }
  return new Transport({ ...options, url: options.server, apiKey: options.apiKey });
}

async function firstContact(
  transport: Transport,
  rememberedInfo: RememberedInfo,
  options: ConnectOptions,
): Promise<ServiceInfo> {
  const remembered = options.allowOffline ? await rememberedInfo.read() : null;
  const retryFor = remembered ? 0 : Math.min(options.retryFor ?? Infinity, FIRST_CONTACT_RETRY);
  const info = await fetchInfo(transport, { retryFor, stallTimeout: FIRST_CONTACT_STALL });
  if (options.vault === undefined || options.vault === info.vault) return info;
  throw new HoldfastError(
    'refused',
    `The service at ${transport.url} answered for the vault "${info.vault}", not "${options.vault}". Update it, or use a key of that vault.`,
  );
}
