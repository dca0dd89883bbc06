import { lstat, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { pathToBuffer, textToPath } from '../../../core/base/byte-path';
import { hasCode, messageOf } from '../../../core/base/errors';
import type { Snapshot } from '../../../core/tree/snapshot';
import { localTime } from '../../base/moment';
import { diffWithFolder } from '../../history/diff';
import type { Difference } from '../../history/history-types';
import { drillsFolder, rememberDrill } from '../../home/drill-results';
import { isFromElsewhere } from '../../home/machine-id';
import { replaceFile } from '../../home/state-file';
import { entryToRestore, restoreApart } from '../../restore/restore';
import type { RestoreOptions } from '../../restore/restore-types';
import type { Connection } from '../../vault/vault';
import { sourceNow } from '../source-now';
import { drillLines, type DrillFinding, type DrillReport } from './drill-report';
import { clearAbandoned, inScratchPlace } from './scratch-place';

export interface DrillOptions extends Pick<RestoreOptions, 'snapshot' | 'path' | 'control' | 'onProgress'> {
  /** The folder in which the scratch place is made. By default one in the home. */
  scratch?: string;
  /** By default a dated file in the home. */
  reportFile?: string;
  onWarning?: (message: string) => void;
}

type Trial = Pick<DrillReport, 'files' | 'bytes' | 'milliseconds' | 'faults' | 'notRead'>;

/**
 * Restores a snapshot to a scratch place, compares that with the snapshot and the snapshot with its folder, and writes a
 * report. Only the service is read: this machine's journals will be gone on the day that the drill is for.
 */
export async function drill({ remote }: Connection, options: DrillOptions): Promise<DrillReport> {
  const { snapshot, path = '' } = options;
  const time = new Date().toISOString();
  const { size } = await entryToRestore(remote.tree, snapshot, path);
  await clearAbandoned(drillsFolder(remote.home));
  const parent = options.scratch ?? drillsFolder(remote.home);
  const trial = await inScratchPlace(parent, size, (to) => restoreAndReadBack(remote, to, options));
  const { folder, faults: missed } = await compareWithFolder(remote, options);
  const faults = [...trial.faults, ...missed];
  const where = { from: remote.url, vault: remote.info.vault, snapshot, path };
  const report: DrillReport = { time, ok: faults.length === 0, ...where, ...trial, faults, folder, file: null };
  await keep(remote, report, options);
  return report;
}

async function restoreAndReadBack(remote: Connection, to: string, options: DrillOptions): Promise<Trial> {
  const { snapshot, path, control, onProgress } = options;
  const restoring = { snapshot, path, to, control, onProgress };
  try {
    const { written, bytes, stats, problems } = await restoreApart(remote, restoring);
    // To plan the same restore again, every file is read from the disk, cut and hashed.
    const again = await restoreApart(remote, { ...restoring, dryRun: true });
    const findings = new Map<string, DrillFinding>();
    for (const { path } of again.actions) findings.set(path, { path, message: 'It is missing after the restore.' });
    for (const { path } of again.conflicts)
      findings.set(path, { path, message: 'It reads back otherwise than it was stored.' });
    for (const { path, message } of [...again.problems, ...problems]) findings.set(path, { path, message });
    const unread = new Set(problems.filter(({ cause }) => cause === 'unread').map(({ path }) => path));
    const [faults, notRead] = [false, true].map((is) =>
      [...findings.values()].filter(({ path }) => unread.has(path) === is),
    );
    return { files: written, bytes, milliseconds: stats.milliseconds, faults: faults!, notRead: notRead! };
  } catch (error) {
    // Any other failure, such as that of the link, says nothing of the backup.
    if (!hasCode(error, 'damaged', 'malformed')) throw error;
    return { files: 0, bytes: 0, milliseconds: 0, faults: [{ path: '', message: error.message }], notRead: [] };
  }
}

async function compareWithFolder(
  remote: Connection,
  { snapshot, path, control, onWarning }: DrillOptions,
): Promise<Pick<DrillReport, 'folder' | 'faults'>> {
  if (snapshot.kind === 'device' || isFromElsewhere(snapshot, remote.home)) return { folder: null, faults: [] };
  const source = { ...sourceNow(snapshot, remote.home), cache: false };
  const all = await diffWithFolder(remote, snapshot, source, { path, renames: false, control }).catch(
    (error: unknown) => {
      if (hasCode(error, 'cancelled')) throw error;
      onWarning?.(`${snapshot.path} was not compared. ${messageOf(error)}`);
    },
  );
  if (!all) return { folder: null, faults: [] };
  const faults: DrillFinding[] = [];
  const folder = { added: 0, modified: 0, deleted: 0 };
  for (const difference of all) {
    const { change, kind, path } = difference;
    if (await differsUntouched(snapshot, difference)) {
      faults.push({
        path,
        message: 'The disk has other bytes, though the file has not been touched since. Look at both.',
      });
    } else if (kind !== 'folder' && change !== 'unread' && change !== 'renamed') folder[change]++;
  }
  return { folder, faults };
}

/** Either the backup missed a change, or the disk has decayed. */
async function differsUntouched(snapshot: Snapshot, { path, change, before, after }: Difference): Promise<boolean> {
  if (change !== 'modified' || before?.kind !== 'file' || !after || before.id === after.id) return false;
  if (before.size !== after.size || before.mtimeSec !== after.mtimeSec || before.mtimeNsec !== after.mtimeNsec)
    return false;
  const place = snapshot.kind === 'folder' ? join(snapshot.path, path) : snapshot.path;
  const found = await lstat(pathToBuffer(textToPath(place))).catch(() => null);
  return found !== null && found.ctimeMs < Date.parse(snapshot.takenAt);
}

/** The verdict must reach the user even where it cannot be written down. */
async function keep(remote: Connection, report: DrillReport, { reportFile, onWarning }: DrillOptions): Promise<void> {
  const { time, ok, vault, snapshot } = report;
  const name = `${localTime(time).replace(' ', 'T').replaceAll(':', '')}-${snapshot.source.replace(/[*?"<>|]/g, '-')}.txt`;
  const file = reportFile === undefined ? join(drillsFolder(remote.home), name) : resolve(reportFile);
  const text = `${drillLines(report).join('\n')}\n`;
  try {
    await (reportFile === undefined ? replaceFile(file, text) : writeFile(file, text, { flag: 'a' }));
    report.file = file;
  } catch (error) {
    onWarning?.(`The report could not be written to ${file} (${messageOf(error)}).`);
  }
  // Another machine's snapshot says nothing of the folder here.
  if (report.path !== '' || isFromElsewhere(snapshot, remote.home)) return;
  const drilled = { source: snapshot.source, server: remote.embedded ? undefined : remote.url };
  await rememberDrill(drilled, { time, ok, snapshot: snapshot.id, vault, report: report.file }, remote.home).catch(
    (error: unknown) => onWarning?.(`The result could not be kept for "holdfast status" (${messageOf(error)}).`),
  );
}
