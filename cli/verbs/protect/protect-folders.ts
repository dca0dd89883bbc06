import { setTimeout as sleep } from 'node:timers/promises';
import {
  addLoginEntry,
  askBackground,
  findLoginEntry,
  holdfastHome,
  knownFolderAt,
  mendLoginEntry,
  removeLoginEntry,
  startBackground,
  watchTroubles,
  type KnownFolder,
  type LoginEntry,
} from '../../../client/api/basics';
import { protectFolder, reportProtection, type FolderReport } from '../../../client/api/watch';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount, SECOND } from '../../../core/base/units';
import { connectOptions, namedRoute, withVault } from '../../access/connection';
import { findKnownFolder } from '../../access/paths';
import { sourceOptions } from '../../flags/source-flags';
import { cancellable } from '../../terminal/interrupt';
import { note, printResult, showStatus, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { patternLines, serviceTitle } from './folder-text';
import type { ProtectFlags } from './flags';

export async function protectFolders(paths: string[], flags: ProtectFlags): Promise<void> {
  const home = holdfastHome();
  if (paths.length === 0 && flags.atLogin === false && !flags.start) return removeEntry(home, flags);
  const added: KnownFolder[] = [];
  try {
    for (const path of paths) added.push(await addFolder(path, flags));
  } catch (error) {
    if (added.length === 0) throw error;
    await startBackground(home);
    note(`Protecting ${added.map(({ source }) => source.path).join(', ')}, but not the rest.`);
    throw error;
  }
  const { pid, folders: all } = await startBackground(home);
  const entry = await applyLoginFlag(home, flags);
  const shown = paths.length > 0 ? added.map(({ source }) => source.path) : all.map(({ path }) => path);
  if (flags.wait) await untilDelivered(home, shown);
  const known = shown.flatMap((path) => knownFolderAt(path, home) ?? []);
  const { folders } = await reportProtection(known, home, { waitForBusy: flags.wait ? 2 * SECOND : 0 });
  printResult(flags, { folders, background: { pid }, loginEntry: entry }, () => [
    ...folders.flatMap((report, at) => [
      folderLine(report, flags),
      ...patternLines(known[at]!).map((line) => `  ${line}`),
    ]),
    `Process ${pid} watches ${formatCount(all.length, 'folder')} in the background.`,
    entry
      ? `${entry.trouble ? 'Its login entry is' : 'It starts at login, by'} the ${entry.kind} ${entry.file}.`
      : 'It ends when the machine does. To have it start at login, run "holdfast protect --at-login".',
  ]);
  if (entry?.trouble) warn(`Holdfast will not start at login. ${entry.trouble}`);
  if (!flags.wait) return;
  for (const { path, problems } of folders) for (const problem of problems) warn(`${path}: ${problem}`);
  if (folders.some(({ watched }) => !watched))
    throw new HoldfastError('unavailable', 'Not every folder is being watched. Holdfast keeps trying.');
}

async function addFolder(path: string, flags: ProtectFlags): Promise<KnownFolder> {
  const options = sourceOptions(path, flags);
  const folder = findKnownFolder(path);
  const given = connectOptions({ ...flags, folder });
  let { passphrase } = given;
  const askPassphrase = async (vault: string) => (passphrase = await given.askPassphrase?.(vault));
  return withVault(
    { ...flags, folder },
    (connection) => {
      const service = namedRoute(flags) ?? folder?.service;
      return protectFolder(connection, { ...options, service, passphrase, onWarning: warn });
    },
    { allowOffline: true, askPassphrase },
  );
}

async function applyLoginFlag(home: string, { atLogin }: ProtectFlags): Promise<LoginEntry | null> {
  if (atLogin) return addLoginEntry(home);
  await (atLogin === false ? removeLoginEntry(home) : mendLoginEntry(home));
  return findLoginEntry(home);
}

async function removeEntry(home: string, flags: ProtectFlags): Promise<void> {
  const removed = await removeLoginEntry(home);
  printResult(flags, { loginEntry: null, removed }, () => [
    removed ? `Removed the ${removed.kind} ${removed.file}.` : 'Holdfast was not set to start at login.',
  ]);
}

/** Or until there is a reason why not. */
function untilDelivered(home: string, paths: string[]): Promise<void> {
  return cancellable('The background process goes on. "holdfast status" says how far it is.', async ({ signal }) => {
    for (; ; await sleep(100)) {
      signal.throwIfAborted();
      const state = await askBackground(home, 'describe');
      if (!state || state === 'silent') break;
      const busy = state.folders.find(({ path, status }) => {
        const underWay = !status.scanned || status.spooledSnapshots > 0;
        const stuck =
          status.losing ||
          status.readingStopped ||
          (status.scanned && watchTroubles({ ...status, unreadable: 0 }).length > 0);
        return paths.includes(path) && underWay && !stuck;
      });
      if (!busy) break;
      if (busy.progress) showProgress(busy.progress);
    }
    showStatus(null);
  });
}

function folderLine({ path, name, server, protected: isProtected }: FolderReport, { wait }: ProtectFlags): string {
  const state = isProtected ? 'is protected' : wait ? 'is on the list' : 'is being protected';
  return `${path} ${state}, as "${name}" on ${serviceTitle(server)}.`;
}
