import { setDefaultAutoSelectFamilyAttemptTimeout } from 'node:net';
import { resolve } from 'node:path';
import { embeddedStore, holdfastHome, prepareHome } from '../../client/api/basics';
import { announceService } from '../../client/api/connect';
import { HoldfastError } from '../../core/base/errors';
import { ADDRESS_TIMEOUT } from '../../core/base/limits';
import { isLoopback } from '../../core/base/loopback';

import { loadHelper } from '../../native/load';
import { startService, type RunningService, type ServiceOptions } from '../../service/app/service';
import { describeHelper } from '../access/connection';
import { fromEnv } from '../flags/verb';
import { onInterrupt } from '../terminal/interrupt';
import { printJson, printLines, warn } from '../terminal/output';
import { formatTable } from '../terminal/table';
import { readPem } from './read-pem';
import type { ServeFlagGroup, ServeFlags } from './serve-flags';
import { startEmbedded } from './start-embedded';

/** Resolves when the service has shut down, on a signal or when idle. */
export async function runService(flags: ServeFlags, groups: readonly ServeFlagGroup[]): Promise<void> {
  // For the service's own connections: to S3, PostgreSQL, webhooks and a replica.
  setDefaultAutoSelectFamilyAttemptTimeout(ADDRESS_TIMEOUT);
  const home = holdfastHome();
  const options = serviceOptions(flags, groups, home);
  const onHomeStore = resolve(options.store) === embeddedStore(home);
  if (onHomeStore) prepareHome(home);
  const service = await (flags.embedded ? startEmbedded(home, groupOptions(flags, groups)) : startService(options));
  const release = onInterrupt(() => void service.close());
  let withdraw: (() => void) | undefined;
  try {
    // This process holds the lock that the embedded service needs, so it stands in for it.
    if (onHomeStore && !options.tls) {
      const { url, apiKey, keyFile } = service;
      const makeWay = flags.embedded ? (wait: number) => service.closeBetweenRequests(wait) : undefined;
      withdraw = await announceService(home, { url, apiKey, keyFile, pid: process.pid }, makeWay);
    }
    await greet(service, options, flags);
    await service.closed;
  } finally {
    withdraw?.();
    await service.close();
    release();
  }
}

function serviceOptions(flags: ServeFlags, groups: readonly ServeFlagGroup[], home: string): ServiceOptions {
  const { addr, cacheSize, logLevel, logFile, idleExit, tlsCert, tlsKey } = flags;
  if (!tlsCert !== !tlsKey) throw new HoldfastError('usage', '--tls-cert and --tls-key go together. Give both.');
  return {
    ...groupOptions(flags, groups),
    ...addr,
    home,
    store: flags.store ?? embeddedStore(home),
    database: flags.database ?? fromEnv('HOLDFAST_DATABASE'),
    cacheSize,
    apiKey: flags.apiKey ?? fromEnv('HOLDFAST_API_KEY'),
    tls: tlsCert && tlsKey ? { cert: readPem(tlsCert, '--tls-cert'), key: readPem(tlsKey, '--tls-key') } : undefined,
    logLevel,
    logFile,
    idleExit,
  };
}

function groupOptions(flags: ServeFlags, groups: readonly ServeFlagGroup[]): Partial<ServiceOptions> {
  return groups.reduce((options, group) => ({ ...options, ...group.options(flags) }), {});
}

async function greet(
  { url, port, keyFile }: RunningService,
  options: ServiceOptions,
  flags: ServeFlags,
): Promise<void> {
  const [webdav, helper] = [`${url}/webdav/`, (await loadHelper()).kind];
  if (!options.tls && !isLoopback(options.host)) {
    warn(
      `Other machines can reach ${options.host}, and without TLS the key and the files travel in the clear. ` +
        'Give --tls-cert and --tls-key, or put a TLS proxy in front.',
    );
  }
  if (flags.json) return printJson({ url, port, webdav, keyFile, store: options.store, helper, pid: process.pid });
  const facts = [
    ['WebDAV', `${webdav} (any user name, the key as password)`],
    ['Key', keyFile ? `in ${keyFile}` : `as given in ${flags.apiKey ? '--api-key' : 'HOLDFAST_API_KEY'}`],
    ['Store', options.store],
    ...(options.replica ? [['Replica', options.replica.url]] : []),
    ['Helper', await describeHelper(helper)],
  ];
  printLines([`Holdfast is listening on ${url}`, ...(await formatTable(facts))]);
}
