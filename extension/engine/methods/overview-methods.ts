import { recallLeftOut } from '../../../client/api/backup';
import type { Connection } from '../../../client/api/connect';
import { printable } from '../../../core/base/byte-path';
import { leftOutOf } from '../../../core/tree/left-out';
import type { Snapshot, SourceSummary } from '../../../core/tree/snapshot';
import type { Omissions, Overview } from '../../../webview/dashboard/messages';
import type { Engine } from '../session/engine';
import { activityOf } from './activity';

export function overviewMethods(engine: Engine) {
  return {
    /** The slow-moving part of the dashboard. */
    async overview(): Promise<Overview> {
      const [{ connection, sources, roots }, usage] = await Promise.all([engine.workspace(), engine.usage()]);
      const sorted = sources.toSorted((a, b) => Number(roots.has(b.name)) - Number(roots.has(a.name)));
      const lists = await Promise.all(sorted.map((source) => engine.lists.of(connection, source)));
      const omissions = await Promise.all(
        sorted.filter(({ name }) => roots.has(name)).map((it) => omitted(connection, it)),
      );
      const all = lists.flat();
      return {
        sources: sorted.map(({ name, snapshots, latest }, at) => ({
          name,
          place: roots.has(name) ? '' : printable(`${latest.host}:${latest.path}`),
          snapshots,
          files: latest.totals.files,
          bytes: latest.totals.bytes,
          lastGood: lists[at]!.findLast(({ complete, emptied }) => complete && !emptied)?.time ?? null,
          unread: latest.problemCount,
        })),
        omissions: omissions.filter(({ count }) => count > 0),
        activity: activityOf(all),
        bytes: {
          latest: bytesIn(sources.map(({ latest }) => latest)),
          protected: bytesIn(all),
          stored: usage.storedBytes,
          quota: usage.quotaBytes,
        },
      };
    },
  };
}

function bytesIn(snapshots: Snapshot[]): number {
  return snapshots.reduce((sum, { totals }) => sum + totals.bytes, 0);
}

async function omitted(connection: Connection, { name, latest }: SourceSummary): Promise<Omissions> {
  const noted = await recallLeftOut(connection, name);
  // The note lists more than a snapshot does, but another process may have made the latest one.
  const leftOutCount = latest.leftOut?.count ?? 0;
  const listed = [...leftOutOf(latest), ...(noted.leftOutCount === leftOutCount ? noted.leftOut : [])];
  const leftOut = listed
    .filter(({ path }, at) => listed.findIndex((item) => item.path === path) === at)
    .slice(0, leftOutCount);
  const items = [
    ...latest.problems.map(({ path, message }) => ({ path: printable(path), why: printable(message), unread: true })),
    ...leftOut.map(({ path, why }) => ({ path: printable(path), why: printable(why), unread: false })),
  ];
  return { source: name, count: latest.problemCount + leftOutCount, items };
}
