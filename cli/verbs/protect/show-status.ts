import { existsSync } from 'node:fs';
import { allKnownFolders, findLoginEntry, holdfastHome, type KnownFolder } from '../../../client/api/basics';
import { distinctAlerts, reportProtection } from '../../../client/api/watch';
import { HoldfastError, messageOf } from '../../../core/base/errors';
import { formatCount, SECOND } from '../../../core/base/units';
import { connectOptions } from '../../access/connection';
import { namesOtherService } from '../../access/known-folder';
import { knownFolderHere, requireKnownFolder } from '../../access/paths';
import { namesVaults } from '../../flags/vault-flags';
import { EXIT } from '../../terminal/exit-status';
import { printJson, printLines, warn } from '../../terminal/output';
import { protectionLines, type Protection } from './protection-text';
import { readService, serviceLines } from './service-facts';
import type { StatusFlags } from './flags';
import { showVaults } from './vault-status';

/** A check right after an edit or a start should not fail for that alone. */
const WAIT_FOR_BUSY = { check: 10 * SECOND, shown: SECOND };

export async function showStatus(paths: string[], flags: StatusFlags): Promise<void> {
  if (namesVaults(flags)) {
    if (paths.length > 0) throw new HoldfastError('usage', 'Name folders or vaults, not both.');
    return showVaults(flags);
  }
  const named = [...new Map(paths.map((path) => requireKnownFolder(path)).map((it) => [it.file, it])).values()];
  const here = named[0] ?? readableFolderHere();
  // A check is of the folders, so it neither needs the usual service nor starts the embedded one.
  const reading = flags.check ? null : readService({ ...flags, folder: here });
  const [found, [read]] = await Promise.all([readProtection(named, here, flags), Promise.allSettled([reading])]);
  const service = read.status === 'fulfilled' ? read.value : null;
  const protection = { ...found, alerts: distinctAlerts([...found.alerts, ...(service?.alerts ?? [])]) };
  protection.protected &&= protection.alerts.length === 0;

  if (!flags.json)
    printLines([...(service ? [...(await serviceLines(service)), ''] : []), ...(await protectionLines(protection))]);
  if (read.status === 'rejected') {
    const error: unknown = read.reason;
    const { code, details } = error instanceof HoldfastError ? error : { code: null, details: {} };
    throw code ? new HoldfastError(code, messageOf(error), { ...details, ...protection }) : error;
  }
  if (flags.json) printJson({ ...service, ...protection });
  if (protection.loginEntry?.trouble) warn(`Holdfast will not start at login. ${protection.loginEntry.trouble}`);
  const damaged = service?.usage.damagedObjects ?? 0;
  if (damaged > 0) warn(`The store has ${formatCount(damaged, 'damaged object')}. Back up again to heal it.`);
  if (flags.check && !protection.protected) process.exitCode = EXIT.failed;
}

async function readProtection(named: KnownFolder[], here: KnownFolder | null, flags: StatusFlags): Promise<Protection> {
  const home = holdfastHome();
  const all = allKnownFolders(home);
  const given = (folder: KnownFolder) => {
    if (namesOtherService(flags, folder)) return {};
    const { apiKey, caFile, proxy, passphrase } = connectOptions({ ...flags, folder });
    return { apiKey, caFile, proxy, passphrase };
  };
  const listed =
    named.length > 0 ? named : all.folders.filter(({ watched, source }) => watched || existsSync(source.path));
  const waitForBusy = WAIT_FOR_BUSY[flags.check ? 'check' : 'shown'];
  const report = await reportProtection(listed, home, { given, waitForBusy });
  const folders = report.folders
    .map((folder) => {
      const isHere = folder.path === here?.source.path && here.settings.protection !== 'off';
      const inUse = folder.background || folder.watched || folder.waiting.snapshots > 0;
      return { ...folder, counted: named.length > 0 || isHere || inUse };
    })
    .filter(({ counted, path }) => counted || existsSync(path));
  const counted = folders.filter((folder) => folder.counted);
  const unreadable = named.length > 0 ? [] : [...all.unreadable.values()];
  return {
    ...report,
    protected: counted.length > 0 && counted.every((folder) => folder.protected) && unreadable.length === 0,
    folders,
    unreadableSettings: unreadable,
    loginEntry: await findLoginEntry(home),
  };
}

/** Settings that cannot be read are named with the rest of the answer. */
function readableFolderHere(): KnownFolder | null {
  try {
    return knownFolderHere();
  } catch {
    return null;
  }
}
