/** The part of `holdfast status` that shows the service, and what it stores. */
import { localTime, otherStores } from '../../../client/api/basics';
import { findService, type Connection } from '../../../client/api/connect';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { Usage } from '../../../core/protocol/snapshots';
import { shortId } from '../../../core/tree/snapshot';
import { describeHelper, withVault } from '../../access/connection';
import type { ClientFlags } from '../../flags/verb';
import { formatTable } from '../../terminal/table';
import { waitingText } from '../../terminal/waiting-text';
import { snapshotNotes } from '../history/snapshots';

export function readService(flags: ClientFlags) {
  return withVault(flags, gather);
}

async function gather(connection: Connection) {
  const { url, embedded, home, info } = connection;
  const waiting = await (await import('../../../client/api/watch')).leftWaiting(connection, { watchedToo: true });
  const withoutService = (error: unknown) => {
    if (waiting.snapshots === 0 || !(error instanceof HoldfastError)) throw error;
    throw new HoldfastError(error.code, `${error.message} ${waitingText(waiting)}`, { ...error.details, waiting });
  };
  const usage = await connection.usage().catch(withoutService);
  const [sources, local, alerts, otherVaults] = await Promise.all([
    connection.sources(),
    embedded ? findService(home) : null,
    connection.alerts(),
    connection.upkeep.otherVaults(),
  ]);
  const { seal, ...service } = info;
  return {
    url,
    webdav: `${url}/webdav/`,
    keyFile: local?.keyFile ?? null,
    embedded,
    pid: local?.pid ?? null,
    home,
    otherStores: embedded ? otherStores(home) : [],
    protocol: connection.protocol,
    helper: connection.codec.helper.kind,
    service: { ...service, sealed: seal !== null },
    usage,
    waiting,
    sources,
    alerts,
    otherVaults,
  };
}

export async function serviceLines(status: Awaited<ReturnType<typeof gather>>): Promise<string[]> {
  const { service, usage, sources } = status;

  const facts = [
    ['Service', `${status.url}${status.embedded ? ' (embedded: its copies live on this machine only)' : ''}`],
    ['Version', `${service.version}, over ${status.protocol}`],
    ['Vault', `${service.vault}${service.sealed ? ', sealed' : ''} (${service.role} key)`],
    ...(status.otherVaults.length > 0
      ? [['Not shown', `${formatCount(status.otherVaults.length, 'other vault')} (--all-vaults)`]]
      : []),
    ['Helper', await describeHelper(status.helper)],
    ['Stored', describeUsage(usage)],
    ...(status.waiting.snapshots > 0 ? [['Waiting', waitingText(status.waiting)]] : []),
    ['Home', status.home],
    ...status.otherStores.map((store) => [
      'Other store',
      `${store} (another machine's; "holdfast serve --store" opens it)`,
    ]),
    ...(service.sealed ? [] : [['WebDAV', `${status.webdav} (any user name, the key as password)`]]),
    ...(status.keyFile ? [['Key file', status.keyFile]] : []),
  ];
  const rows = sources.map(({ name, snapshots, latest }) => [
    name,
    String(snapshots),
    `${localTime(latest.time)}  ${shortId(latest)}`,
    formatBytes(latest.totals.bytes),
    snapshotNotes(latest),
  ]);
  const heading = ['SOURCE', 'SNAPSHOTS', 'LAST', 'SIZE', 'NOTES'];
  const table = rows.length > 0 ? await formatTable(rows, { heading, alignRight: [1, 3] }) : ['No backups yet.'];
  return [...(await formatTable(facts)), '', ...table];
}

export function describeUsage({ storedBytes, countedBytes = storedBytes, quotaBytes, snapshots }: Usage): string {
  const quota = quotaBytes === null ? '' : `; ${formatBytes(countedBytes)} of ${formatBytes(quotaBytes)} by the quota`;
  return `${formatBytes(storedBytes)} in ${formatCount(snapshots, 'snapshot')}${quota}`;
}
