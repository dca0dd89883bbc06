/** Whether each known folder is protected right now. */
import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { hasCode, messageOf } from '../../core/base/errors';
import { formatCount, SECOND } from '../../core/base/units';
import type { Alert } from '../../core/protocol/alerts';
import type { Snapshot } from '../../core/tree/snapshot';
import { lastDrill, type DrillResult } from '../home/drill-results';
import { routeOf } from '../home/folder-service';
import type { KnownFolder } from '../home/known-folders';
import { backlogOf, NO_BACKLOG, type Backlog } from '../local/backlog';
import { Journal } from '../local/journal';
import { journalFolder, journalPath } from '../local/journal-folder';
import type { Connection } from '../vault/vault';
import type { SpacedFile, WatcherFacts } from '../watch/watch-types';
import { describeWatcher } from '../watch/writer-link';

import { askBackground, type BackgroundState } from './background-link';
import { connectFolder } from './shared-connections';
import { watchTroubles } from './troubles';

export interface FolderReport {
  path: string;
  name: string;
  /** Null for the embedded service. */
  server: string | null;
  /** It is on the background process's list. */
  background: boolean;
  watched: boolean;
  watcher: Pick<WatcherFacts, 'title' | 'pid'> | null;
  /** Kept on this machine, and not on the service. */
  waiting: Backlog;
  spacedFiles: SpacedFile[];
  lastSnapshot: Pick<Snapshot, 'id' | 'time'> | null;
  /** The newest snapshot that the service has acknowledged, and when it did. */
  lastDelivery: Pick<Snapshot, 'id' | 'time'> | null;
  /** When its watcher last compared the whole folder with its newest snapshot. */
  lastScan: string | null;
  /** The last `holdfast drill` of it on this machine. */
  lastCheck: DrillResult | null;
  /** True if it is watched, and all of its changes reach the service. Otherwise `problems` says why not. */
  protected: boolean;
  problems: string[];
}

export interface ProtectionReport {
  background: Pick<BackgroundState, 'pid' | 'startedAt'> | null;
  folders: FolderReport[];
  /** Those of the folders' services. */
  alerts: Alert[];
}

export interface ReportOptions {
  /** What outranks the folder's own settings in reaching its service. */
  given?: (known: KnownFolder) => Parameters<typeof connectFolder>[2];
  /** How long a watcher that is starting or sending is given to finish. */
  waitForBusy?: number;
}

const QUICKLY = { retryFor: 0, stallTimeout: 5 * SECOND };

export async function reportProtection(
  folders: readonly KnownFolder[],
  home: string,
  { given, waitForBusy = 0 }: ReportOptions = {},
): Promise<ProtectionReport> {
  const connections = new Map<string, Promise<Connection>>();
  const connectionOf = (known: KnownFolder) => {
    // Only a folder on the background process's list may have a passphrase.
    const key = JSON.stringify([known.service, known.settings.protection === 'background']);
    if (!connections.has(key)) connections.set(key, connectFolder(known, home, given?.(known)));
    return connections.get(key)!;
  };
  const giveUp = performance.now() + waitForBusy;
  try {
    const [reports, state] = await Promise.all([
      Promise.all(folders.map((known) => reportFolder(known, home, connectionOf, giveUp))),
      askBackground(home, 'describe'),
    ]);
    const lists = [...connections.values()].map((opening) => opening.then((it) => alertsOf(it)).catch(() => []));
    const background = state && state !== 'silent' ? { pid: state.pid, startedAt: state.startedAt } : null;
    return { background, folders: reports, alerts: distinctAlerts((await Promise.all(lists)).flat()) };
  } finally {
    for (const opening of connections.values()) opening.then((it) => it.close()).catch(() => {});
  }
}

/** Several connections may lead to one service. */
export function distinctAlerts(alerts: Alert[]): Alert[] {
  return [...new Map(alerts.map((alert) => [`${alert.id} ${alert.raisedAt}`, alert])).values()];
}

async function alertsOf(connection: Connection): Promise<Alert[]> {
  return (await connection.answers()) ? connection.alerts(QUICKLY) : [];
}

async function reportFolder(
  known: KnownFolder,
  home: string,
  connectionOf: (known: KnownFolder) => Promise<Connection>,
  giveUp: number,
): Promise<FolderReport> {
  const { path, name } = known.source;
  const report: FolderReport = {
    path,
    name,
    server: known.service.server ?? null,
    background: known.settings.protection === 'background',
    watched: false,
    watcher: null,
    waiting: NO_BACKLOG,
    spacedFiles: [],
    lastSnapshot: null,
    lastDelivery: null,
    lastScan: null,
    lastCheck: null,
    protected: false,
    problems: known.trouble ? [known.trouble] : [],
  };
  try {
    report.server = routeOf(known.service, home).server ?? null;
    await addWatcher(report, home, giveUp);
    await addDrill(report, home);
    await addHistory(report, await connectionOf(known));
  } catch (error) {
    // A watcher may well have a passphrase that this process lacks.
    const message = messageOf(error);
    const known = report.problems.some((problem) => problem.includes(message));
    if (!known && !(report.watched && hasCode(error, 'sealed'))) report.problems.push(message);
  }
  return { ...report, protected: report.problems.length === 0 };
}

async function addWatcher(report: FolderReport, home: string, giveUp: number): Promise<void> {
  const { path, problems } = report;
  for (; ; await sleep(100)) {
    const state = report.background ? await askBackground(home, 'describe') : null;
    const own = state === 'silent' ? undefined : state?.folders.find((folder) => folder.path === path)?.status;
    report.name = own?.source ?? report.name;
    const facts = await describeWatcher(home, { path, name: report.name, server: report.server ?? undefined });
    const status = facts && facts !== 'silent' ? facts.status : own;
    const coming = state !== null && state !== 'silent' && !status;
    const busy = status && (status.state === 'starting' || status.state === 'busy' || (!facts && !status.losing));
    if ((busy || coming) && performance.now() < giveUp) continue;

    if (facts === 'silent' || (state === 'silent' && !facts))
      return void problems.push('The process that watches it does not answer. It may be suspended.');
    if (!status) return void problems.push(whyUnwatched(report));
    if (facts)
      Object.assign(report, {
        watched: true,
        watcher: { title: facts.title, pid: facts.pid },
        lastScan: facts.scannedAt,
      });
    report.waiting = backlogOf(status);
    report.spacedFiles = status.spacedFiles;
    const troubles = watchTroubles(status);
    problems.push(...troubles);
    if (troubles.length === 0 && (!facts || !status.scanned)) problems.push('Its first scan is still under way.');
    if (report.background && !state) problems.push(`The background process does not run. ${HOW_TO_START}`);
    return;
  }
}

async function addDrill(report: FolderReport, home: string): Promise<void> {
  const drill = await lastDrill({ source: report.name, server: report.server ?? undefined }, home);
  if (drill && !drill.ok)
    report.problems.push(`Its last drill failed: see ${drill.report}, and run "holdfast drill" again.`);
  report.lastCheck = drill;
}

const HOW_TO_START = 'Run "holdfast protect --start".';

function whyUnwatched({ path, background }: FolderReport): string {
  if (background) return `Nothing watches it: the background process does not run. ${HOW_TO_START}`;
  return existsSync(path) ? 'Nothing watches it. Run "holdfast protect" there.' : 'The folder is gone.';
}

async function addHistory(report: FolderReport, connection: Connection): Promise<void> {
  const { path, name, problems } = report;
  const file = journalPath(await journalFolder(connection), connection.codec, path, name);
  const journal = existsSync(file) ? await Journal.open(file, connection) : null;
  try {
    const [newest, sent] = [await journal?.snapshots.newest(), await journal?.snapshots.lastSent()];
    const { snapshots = 0, bytes = 0, since = null } = (await journal?.snapshots.backlog()) ?? {};
    report.waiting = { snapshots, bytes, since };
    report.lastSnapshot = newest ? { id: newest.request.id, time: newest.time } : null;
    report.lastDelivery = sent ? { id: sent.request.id, time: sent.time } : null;
  } finally {
    await journal?.close();
  }
  const explained = problems.length > 0;
  const { waiting, lastDelivery } = report;
  if (waiting.snapshots > 0 && !explained && isOverdue(report))
    problems.push(`${formatCount(waiting.snapshots, 'snapshot is', 'snapshots are')} still being sent.`);
  const service = connection.remote;
  if (!(await service.answers())) {
    if (!problems.some((problem) => problem.includes('service is away')))
      problems.push(`${connection.url} does not answer.`);
    return;
  }
  // The service itself is asked, as it may have lost what it once acknowledged.
  const delivered =
    (lastDelivery && (await service.snapshot(lastDelivery.id, QUICKLY))) ?? (await service.latest(name, QUICKLY));
  report.lastDelivery = delivered && { id: delivered.id, time: delivered.receivedAt };
  report.lastSnapshot ??= delivered && { id: delivered.id, time: delivered.time };
  if (!delivered && problems.length === 0) problems.push('The service has no snapshot of it yet.');
}

/** A folder in use nearly always has a snapshot on its way. */
function isOverdue({ waiting }: FolderReport): boolean {
  return Date.now() - Date.parse(waiting.since!) > 10 * SECOND;
}
