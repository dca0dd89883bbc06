import { HoldfastError } from '../../core/base/errors';
import { FORMAT_VERSION } from '../../core/base/limits';
import { plainCodec } from '../../core/format/objects';
import type { ServiceInfo } from '../../core/protocol/snapshots';
import { loadHelper } from '../../native/load';
import { ensureEmbeddedService } from '../home/embedded-service';
import { holdfastHome } from '../home/home';
import { KnownService } from '../home/remembered-info';
import { Pins } from '../seal/known-seals';
import { sealedCodec } from '../seal/master-key';
import { sealedVeil } from '../seal/sealed-snapshots';
import { PLAIN_VEIL } from '../seal/snapshot-codec';
import { unlock, type SeenVault, type UnlockOptions } from '../seal/unlock';
import { isPassing } from '../transport/failures';
import { Transport, type TransportOptions } from '../transport/transport';
import { Connection } from './remote-vault';
import { SealedConnection, type AlteredOptions } from './sealed-vault';

export interface ConnectOptions
  extends Omit<TransportOptions, 'url' | 'apiKey' | 'revive'>, UnlockOptions, AlteredOptions {
  /** Without one, the embedded service is used, and started if need be. */
  server?: string;
  apiKey?: string;
  /** By default `HOLDFAST_HOME`, or the platform's data folder. */
  home?: string;
  /** Connect from what is remembered of the service if it is away, so that a watcher can spool. */
  allowOffline?: boolean;
  /**
   * Connect from what is remembered of a plain vault, so that local work can begin. No request leaves until the service
   * has confirmed it, and each fails with `Unconfirmed` if it does not.
   */
  ahead?: boolean;
}

/** Its `cause` is why the service did not answer, which must not pass for a refusal of the request that it held up. */
export class Unconfirmed extends HoldfastError {
  constructor(url: string, cause?: unknown) {
    super('cancelled', `The service at ${url} did not confirm what is remembered of the vault.`, {}, { cause });
  }
}

/** How long the first request waits for a service. A wrong address should fail at once, not after a minute. */
const FIRST_CONTACT_PATIENCE = 2500;
const FIRST_CONTACT_STALL = 15_000;

export interface ReachedVault extends SeenVault {
  transport: Transport;
  known: KnownService;
}

/** Reaches the service, checks the key, and unlocks the vault if it is sealed. */
export async function connect(options: ConnectOptions = {}): Promise<Connection> {
  const transport = await openTransport(options);
  try {
    const [seen, helper] = await Promise.all([seeVault(transport, options), loadHelper()]);
    const master = await unlock(seen, options);
    // Only now, so that an answer that was refused is not what an offline start goes by.
    await seen.known.write(seen.info);
    const parts = { transport, embedded: !options.server, home: seen.home, info: seen.info };
    return master
      ? new SealedConnection({ ...parts, codec: sealedCodec(helper, master), veil: sealedVeil(master) }, options)
      : new Connection({ ...parts, codec: plainCodec(helper), veil: PLAIN_VEIL });
  } catch (error) {
    transport.close();
    throw error;
  }
}

/** For work on a vault that is not unlocked. */
export async function withSeenVault<T>(options: ConnectOptions, use: (seen: ReachedVault) => Promise<T>): Promise<T> {
  const transport = await openTransport(options);
  try {
    return await use(await seeVault(transport, { ...options, allowOffline: false }));
  } finally {
    transport.close();
  }
}

async function seeVault(transport: Transport, options: ConnectOptions): Promise<ReachedVault> {
  const { url, apiKey } = transport;
  const [home, service] = [options.home ?? holdfastHome(), options.server ? url : 'embedded'];
  const known = new KnownService(home, service, apiKey);
  const seen = (info: ServiceInfo) => ({
    transport,
    known,
    home,
    url,
    info,
    pins: new Pins(home, service, apiKey, info.vault),
  });
  const answer = fetchInfo(transport, known, options);
  answer.catch(() => {});
  const remembered = options.ahead && !options.passphrase ? await known.read() : null;
  if (remembered?.seal !== null || (await seen(remembered).pins.read()).sealed) return seen(await answer);
  transport.holdUntil(
    answer.then(
      ({ storeId, vault, seal }) => {
        if (storeId !== remembered.storeId || vault !== remembered.vault || seal !== null) throw new Unconfirmed(url);
      },
      (error: unknown) => Promise.reject(new Unconfirmed(url, error)),
    ),
  );
  return seen(remembered);
}

/** For calls that need no vault keys, such as those that manage keys and vaults. */
export async function openTransport(options: ConnectOptions): Promise<Transport> {
  if (!options.server) {
    // A key that was given decides the vault, so the service's own must never take its place.
    const revive = async () => {
      const { url, apiKey } = await ensureEmbeddedService(options.home ?? holdfastHome());
      return { url, apiKey: options.apiKey?.trim() ?? apiKey };
    };
    return new Transport({ ...options, ...(await revive()), proxy: false, revive });
  }
  if (!options.apiKey) {
    throw new HoldfastError(
      'unauthorized',
      `No API key is set for ${options.server}. Give --api-key, or set HOLDFAST_API_KEY.`,
    );
  }
  return new Transport({ ...options, url: options.server, apiKey: options.apiKey });
}

async function fetchInfo(transport: Transport, known: KnownService, options: ConnectOptions): Promise<ServiceInfo> {
  const remembered = options.allowOffline ? await known.read() : null;
  const patience = remembered ? 0 : Math.min(options.patience ?? Infinity, FIRST_CONTACT_PATIENCE);
  try {
    const info = await transport.json<ServiceInfo>({ path: '/info', patience, stallTimeout: FIRST_CONTACT_STALL });
    checkInfo(info, transport.url);
    return info;
  } catch (error) {
    if (remembered && isPassing(error)) return remembered;
    throw error;
  }
}

function checkInfo(info: ServiceInfo | null, url: string): void {
  const sound = typeof info?.storeId === 'string' && typeof info.vault === 'string';
  if (!sound || (info.seal !== null && typeof info.seal !== 'string')) {
    throw new HoldfastError('bad_request', `${url} answers, but it is not a Holdfast service. Check the address.`);
  }
  if (info.format > FORMAT_VERSION) {
    throw new HoldfastError(
      'newer_format',
      `The service at ${url} stores format ${info.format}. Update Holdfast to use it.`,
    );
  }
}
