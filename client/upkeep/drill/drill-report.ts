import { printable } from '../../../core/base/byte-path';
import { formatBytes, formatCount, formatDuration } from '../../../core/base/units';
import { shortId, type Snapshot } from '../../../core/tree/snapshot';
import { localTime } from '../../base/moment';

export interface DrillFinding {
  path: string;
  message: string;
}

export interface DrillReport {
  /** When it began. */
  time: string;
  /** There are no `faults`. */
  ok: boolean;
  /** The service's address, or the store. */
  from: string;
  vault: string;
  snapshot: Snapshot;
  /** The part that was restored; empty for all. */
  path: string;
  files: number;
  bytes: number;
  /** Of the restore alone. */
  milliseconds: number;
  /** What did not come back, or not as it should. */
  faults: DrillFinding[];
  /** What the backup could not read, so that no restore can bring it back. */
  notRead: DrillFinding[];
  /** Files of the source's folder, against the snapshot. Null if that folder is not on this machine, or was not read. */
  folder: { added: number; modified: number; deleted: number } | null;
  /** Where the report was written. */
  file: string | null;
}

/** The report in words, with at most so many paths in each list. */
export function drillLines(report: DrillReport, mostPaths = Infinity): string[] {
  const { snapshot, path, folder, faults, notRead } = report;
  const list = (heading: string, findings: readonly DrillFinding[]) => {
    const lines = findings.slice(0, mostPaths).map(({ path, message }) => `  ${path || '.'}: ${message}`);
    const more = findings.length > mostPaths ? [`  and ${findings.length - mostPaths} more`] : [];
    return findings.length > 0 ? [`${heading}:`, ...lines, ...more] : [];
  };
  const ref = `${snapshot.source}@${shortId(snapshot)}${path && `:${path}`}`;
  const age = Math.max(0, Date.parse(report.time) - Date.parse(snapshot.time));
  const leftOut = path === '' ? (snapshot.leftOut?.count ?? 0) : 0;
  return [
    `Drill of ${ref} on ${localTime(report.time)}: ${report.ok ? 'passed' : 'FAILED'}.`,
    `  From:      the vault "${report.vault}" at ${report.from}`,
    `  Snapshot:  ${localTime(snapshot.time)} (${formatDuration(age)} old), of ${snapshot.path} on ${snapshot.host}`,
    `  Restored:  ${formatCount(report.files, 'file')} (${formatBytes(report.bytes)}) in ${formatDuration(report.milliseconds)}, then read back and compared`,
    `  Folder:    ${folder ? sinceThen(folder) : 'not compared, as it cannot be read on this machine'}`,
    ...(leftOut > 0 ? [`  Left out:  ${formatCount(leftOut, 'path')}, which no restore brings back`] : []),
    ...list('Faults', faults),
    ...list('Not read by the backup', notRead),
  ].map(printable);
}

function sinceThen({ added, modified, deleted }: NonNullable<DrillReport['folder']>): string {
  if (added + modified + deleted === 0) return 'no file has changed since';
  return `since then ${formatCount(added, 'file')} added, ${modified} modified and ${deleted} deleted`;
}
