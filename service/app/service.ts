import { isIPv6 } from 'node:net';
import { hasCode, HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { MINUTE, SECOND } from '../../core/base/units';
import { fallbackReason, loadHelper } from '../../native/load';
import { createAuthenticator } from '../access/access';
import { checkKeyText, keptKey } from '../access/admin-key';
import { sharedKey } from '../access/shared-key';
import { closeAll, type Closer } from '../base/closers';
import { openLog } from '../base/log';
import { readSetting } from '../catalog/settings';
import { Activity } from '../http/activity';
import { BodyReader } from '../http/body-reader';
import { listen, type ListenOptions } from '../http/listener';
import type { FolderStorage } from '../storage/folder-storage';
import { isS3 } from '../storage/s3-address';
import { renewMarker } from '../storage/store-marker';
import { isPostgres, openBackends } from '../store/backends';
import type { StoreOptions } from '../store/options';
import { readOnlyError } from '../store/read-only-folder';
import { releaseReserve } from '../store/reserve';
import { pairStore, type Store } from '../store/store';
import { createApp } from './app';
import { FEATURES } from './features';

export interface ServiceOptions extends StoreOptions, ListenOptions {
  logLevel?: string;
  /** By default the log goes to standard error. */
  logFile?: string;
  /** Stop after this many milliseconds without a request. */
  idleExit?: number;
  /** Drop a request whose body or reply makes no progress for this many milliseconds. */
  stallTimeout?: number;
  clock?: () => number;
}

export interface RunningService {
  url: string;
  port: number;
  apiKey: string;
  /** Where the key is kept; null if it was given. */
  keyFile: string | null;
  /** For work in the same process. */
  store: Store;
  /** Lets the requests in flight finish, then closes everything. Safe to call again. */
  close(): Promise<void>;
  /** Begins to close at a moment with no request, if one comes within this many milliseconds. Returns whether it did. */
  closeBetweenRequests(longestWait: number): Promise<boolean>;
  /** Settles when the service has stopped, for whatever reason. */
  closed: Promise<void>;
}

const DRAIN_TIMEOUT = 10 * SECOND;

export async function startService(options: ServiceOptions): Promise<RunningService> {
  try {
    return await startWithRoom(options);
  } catch (error) {
    // To a request this means "try again"; at the start it is final.
    if (hasCode(error, 'unavailable')) throw new HoldfastError('store_unusable', error.message, {}, { cause: error });
    if (error instanceof HoldfastError || !systemCode(error)) throw error;
    const message = `The service cannot start on ${options.store} (${messageOf(error)}). Check the path and its permissions.`;
    throw new HoldfastError('store_unusable', message, {}, { cause: error });
  }
}

/** On a full disk the service must still start: in the room of the reserve, for prunes, or else for restores alone. */
async function startWithRoom(options: ServiceOptions): Promise<RunningService> {
  for (let diskFull = false, released = false; ;) {
    const closers: Closer[] = [];
    try {
      return await start(options, diskFull, closers);
    } catch (error) {
      await closeAll(closers).catch(() => {});
      const cause = systemCode((error as Error).cause ?? error) ?? '';
      const full = hasCode(error, 'storage_full') || /^(ENOSPC|EDQUOT|SQLITE_IOERR)/.test(cause);
      if (!full || diskFull || isS3(options.store)) throw error;
      // Some starts fill the reserve again before they fail, so it is given up only once.
      diskFull = released || !(await releaseReserve(options.store));
      released = true;
    }
  }
}

async function start(options: ServiceOptions, diskFull: boolean, closers: Closer[]): Promise<RunningService> {
  checkOptions(options);
  const logging = openLog(options.logLevel, options.logFile);
  const { log } = logging;
  closers.push(() => logging.close());

  const helper = await loadHelper();
  const backends = await openBackends(options, { copyCatalog: true, diskFull });
  closers.push(() => backends.close());
  const { storage, catalog, folder, cache, owned, readOnly } = backends;
  if (readOnly) log.warn(readOnlyError(storage.location, readOnly).message);
  const id = await catalog.exclusive('start', async () => {
    // Ownership is checked before a new catalog is paired, and taken only once it is.
    if (!(await readSetting(catalog, 'store_id'))) await owned?.check();
    const paired = await pairStore(storage, catalog);
    await owned?.claim();
    if (await renewMarker(storage, paired)) {
      log.warn(
        `The store in ${storage.location} was converted from format 1, so an older service now refuses it. ` +
          '"holdfast prune --upgrade" gives its old packs parity.',
      );
    }
    return paired;
  });
  const store: Store = {
    id,
    storage,
    cache,
    readOnly,
    catalog,
    helper,
    log,
    now: options.clock ?? Date.now,
    options,
    commitHooks: [],
  };
  const { apiKey, keyFile } = await adminKey(store, folder);

  const bodies = new BodyReader(store.helper, folder.scratchFolder, options.stallTimeout ?? 2 * MINUTE);
  const parts = { store, bodies, authenticate: createAuthenticator(store, apiKey) };
  const handlers = [];
  for (const feature of FEATURES) {
    const running = await feature.start?.(parts);
    if (running?.handler) handlers.push(running.handler);
    closers.push(() => running?.close?.());
  }
  const app = createApp(parts, { tls: !!options.tls, handlers });
  const activity = new Activity();
  const listener = await listen(options, (req, res) => {
    activity.track(res);
    app(req, res);
  });
  closers.push(async () => {
    listener.stopAccepting();
    await activity.drain(DRAIN_TIMEOUT);
    await listener.close();
  });

  const url = serviceUrl(options, listener.port);
  log.info({ url, store: storage.location, helper: store.helper.kind, fallback: fallbackReason() }, 'service started');
  let stop: (reason: string) => void = () => {};
  const closed = new Promise<string>((resolve) => (stop = resolve)).then((reason) => {
    log.info({ reason }, 'service stopping');
    return closeAll(closers);
  });
  if (options.idleExit) activity.whenIdle(options.idleExit, () => stop('idle'));
  const close = () => {
    stop('asked');
    return closed;
  };
  const closeBetweenRequests = async (longestWait: number) => {
    const idle = await activity.untilIdle(longestWait);
    if (idle) stop('replaced');
    return idle;
  };
  return { url, port: listener.port, apiKey, keyFile, store, close, closeBetweenRequests, closed };
}

function checkOptions({ apiKey, port }: ServiceOptions): void {
  if (apiKey !== undefined) checkKeyText(apiKey, 'The API key');
  if (!Number.isInteger(port) || port < 0 || port > 65_535) {
    throw new HoldfastError('usage', `The port must be a whole number from 0 to 65535, not ${port}.`);
  }
}

async function adminKey(store: Store, folder: FolderStorage): Promise<Pick<RunningService, 'apiKey' | 'keyFile'>> {
  const { apiKey, database } = store.options;
  if (isPostgres(database)) return store.catalog.exclusive('start', () => sharedKey(store, folder));
  return apiKey ? { apiKey, keyFile: null } : keptKey(folder);
}

/** An address that works from this machine. */
function serviceUrl({ host, tls }: ListenOptions, port: number): string {
  const reachable = host === '0.0.0.0' || host === '' ? '127.0.0.1' : host === '::' ? '::1' : host;
  return `${tls ? 'https' : 'http'}://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}
