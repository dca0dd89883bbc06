/** The part of `holdfast status` that answers "am I protected?". */
import { join } from 'node:path';
import { localTime, type LoginEntry } from '../../../client/api/basics';
import type { FolderReport, ProtectionReport } from '../../../client/api/watch';
import { formatBytes, formatCount, formatAge } from '../../../core/base/units';
import type { Alert } from '../../../core/protocol/alerts';
import { section } from '../../terminal/output';
import { formatTable } from '../../terminal/table';
import { serviceTitle } from './folder-text';

export interface Protection extends ProtectionReport {
  /** Every folder that is `counted` is protected, there is one at least, and no alert is open. */
  protected: boolean;
  /** A folder is counted if it was named, is the current one, is on the list, is watched, or has snapshots waiting. */
  folders: (FolderReport & { counted: boolean })[];
  unreadableSettings: string[];
  loginEntry: LoginEntry | null;
}

const HEADING = ['FOLDER', 'PROTECTED', 'WATCHED BY', 'WAITING', 'SNAPSHOT', 'DELIVERY', 'SCAN', 'CHECK'];

export async function protectionLines(protection: Protection): Promise<string[]> {
  const { folders, background, loginEntry, alerts, unreadableSettings } = protection;
  const severalServices = new Set(folders.map(({ server }) => server)).size > 1;
  const rows = folders.map((folder) => [...cells(folder), ...(severalServices ? [serviceTitle(folder.server)] : [])]);
  const heading = [...HEADING, ...(severalServices ? ['SERVICE'] : [])];
  const problems = folders.flatMap(({ counted, path, problems }) =>
    counted ? problems.map((one) => `${path}: ${one}`) : [],
  );
  const spaced = folders.flatMap(({ path, spacedFiles }) =>
    spacedFiles.map((file) => `${join(path, file.path)}: a snapshot about every ${formatAge(file.every)}`),
  );
  const start =
    loginEntry && !loginEntry.trouble
      ? 'and starts at login'
      : `but does not start at login${loginEntry ? '' : ' ("holdfast protect --at-login")'}`;
  return [
    ...(rows.length > 0 ? [...(await formatTable(rows, { heading })), ''] : []),
    ...(background ? [`The background process runs as ${background.pid}, ${start}.`] : []),
    ...section('Large files that keep changing', spaced),
    ...section('Problems', [...unreadableSettings, ...problems]),
    ...alertLines(alerts),
    verdict(protection),
  ];
}

export function alertLines(alerts: readonly Alert[]): string[] {
  return section(
    'Alerts',
    alerts.map(({ raisedAt, message }) => `${localTime(raisedAt)}  ${message}`),
  );
}

function cells({
  path,
  watcher,
  waiting,
  lastSnapshot,
  lastDelivery,
  lastScan,
  lastCheck,
  ...folder
}: Protection['folders'][number]): string[] {
  return [
    path,
    folder.protected ? 'yes' : folder.counted ? 'no' : 'not asked',
    watcher?.title.replace(/^the |"/g, '') ?? 'nothing',
    waiting.snapshots > 0
      ? `${waiting.snapshots} (${formatBytes(waiting.bytes)}) since ${shortTime(waiting.since)}`
      : 'nothing',
    shortTime(lastSnapshot?.time),
    shortTime(lastDelivery?.time),
    shortTime(lastScan),
    lastCheck ? `${shortTime(lastCheck.time)}${lastCheck.ok ? '' : ' (failed)'}` : 'never',
  ];
}

/** The time of day for today, and else the date. */
function shortTime(time: string | null | undefined): string {
  if (!time) return '-';
  const [[day, clock], [today]] = [localTime(time).split(' '), localTime(new Date().toISOString()).split(' ')];
  return day === today ? clock! : day!;
}

function verdict({ folders, alerts, unreadableSettings, protected: isProtected }: Protection): string {
  const counted = folders.filter((folder) => folder.counted);
  const [total, bad] = [
    counted.length + unreadableSettings.length,
    counted.filter((it) => !it.protected).length + unreadableSettings.length,
  ];
  const open = alerts.length > 0 ? ` ${formatCount(alerts.length, 'alert is', 'alerts are')} open.` : '';
  if (total === 0) return `Nothing is protected. Run "holdfast protect" in a folder.${open}`;
  if (bad > 0) return `Not protected: ${bad} of ${formatCount(total, 'folder')}.${open}`;
  return isProtected
    ? `Protected: ${formatCount(total, 'folder')}.`
    : `Watching ${formatCount(total, 'folder')}.${open}`;
}
