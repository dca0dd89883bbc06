import { HoldfastError } from '../core/errors';
import { FORMAT_VERSION } from '../core/limits';
import { plainCodec } from '../core/objects';
import type { ServiceInfo } from '../core/protocol';
import { loadHelper } from '../native/load';
import { Connection } from './connection';
import { ensureEmbeddedService } from './embedded';
import { holdfastHome } from './home';
import { KnownService } from './known-service';
import { isPassing } from './transport/failures';
import { Transport, type TransportOptions } from './transport/transport';
import { PLAIN_VEIL } from './veil';

export interface ConnectOptions extends Omit<TransportOptions, 'url' | 'apiKey' | 'revive'> {
  /** Without one, the embedded service is used, and started if need be. */
  server?: string;
  apiKey?: string;
  /** By default `HOLDFAST_HOME`, or the platform's data folder. */
  home?: string;
  /** Connect from what is remembered of the service if it is away, so that a watcher can spool. */
  allowOffline?: boolean;
}

/** How long the first request waits for a service. A wrong address should fail at once, not after a minute. */
const FIRST_CONTACT_PATIENCE = 2500;
const FIRST_CONTACT_STALL = 15_000;

/** Reaches the service and checks the key. */
export async function connect(options: ConnectOptions = {}): Promise<Connection> {
  const home = options.home ?? holdfastHome();
  const transport = await openTransport({ ...options, home });
  try {
    const known = new KnownService(home, options.server ? transport.url : 'embedded', transport.apiKey);
    const [info, helper] = await Promise.all([fetchInfo(transport, known, options), loadHelper()]);
    return new Connection({
      transport,
      embedded: !options.server,
      home,
      info,
      codec: plainCodec(helper),
      veil: PLAIN_VEIL,
    });
  } catch (error) {
    transport.close();
    throw error;
  }
}

/** For calls that need no vault keys, such as those that manage keys and vaults. */
export async function openTransport(options: ConnectOptions): Promise<Transport> {
  if (!options.server) {
    const revive = () => ensureEmbeddedService(options.home ?? holdfastHome());
    const { url, apiKey } = await revive();
    return new Transport({ ...options, url, apiKey: options.apiKey ?? apiKey, proxy: false, revive });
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
    await known.write(info);
    return info;
  } catch (error) {
    if (remembered && isPassing(error)) return remembered;
    throw error;
  }
}

function checkInfo(info: ServiceInfo | null, url: string): void {
  if (typeof info?.storeId !== 'string') {
    throw new HoldfastError('bad_request', `${url} answers, but it is not a Holdfast service. Check the address.`);
  }
  if (info.format > FORMAT_VERSION) {
    throw new HoldfastError(
      'newer_format',
      `The service at ${url} stores format ${info.format}. Update Holdfast to use it.`,
    );
  }
}
