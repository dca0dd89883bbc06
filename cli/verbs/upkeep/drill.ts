import { holdsReplaced, resolveRef } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { DrillReport } from '../../../client/api/upkeep';
import { namePaths, pathToText } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { withVault } from '../../access/connection';
import { withFolder } from '../../access/known-folder';
import { findKnownFolder } from '../../access/paths';
import { withStore } from '../../access/open-store';
import { withRefs } from '../../access/refs';
import { addStoreFlags, type StoreFlags } from '../../flags/store-flags';
import { clientCommand, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT, exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, printJson, printLines, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { notCoveredLines } from './not-covered';

const PATHS_SHOWN = 20;

interface DrillFlags extends ClientFlags, StoreFlags {
  in?: string;
  report?: string;
}

export const drillVerb: Verb = (program) =>
  addStoreFlags(clientCommand(program, 'drill [ref]'))
    .description('restore to a scratch place, compare, and write a report')
    .option('--in <folder>', 'make the scratch place here (default: in HOLDFAST_HOME)', someText)
    .option('--report <file>', 'add the report to this file (default: a dated one in HOLDFAST_HOME)', someText)
    .action(run);

async function run(ref: string | undefined, flags: DrillFlags): Promise<void> {
  if (ref !== undefined) return withRefs(flags, [ref], (connection, refs) => drillEach(connection, refs, flags));
  const known = flags.store ? null : findKnownFolder();
  if (known)
    return withFolder(flags, known, async (connection, { name }) =>
      drillEach(connection, [await ownLatest(connection, name)], flags),
    );
  const drillAll = async (connection: Connection) => drillEach(connection, await everySource(connection), flags);
  return flags.store ? withStore(flags, drillAll) : withVault(flags, drillAll);
}

/** A REF for the newest whole snapshot that this machine made, since that is the one which stands for its folder. */
async function ownLatest({ remote, home }: Connection, name: string): Promise<string> {
  const { otherHost, ownOrAll } = await import('../../../client/api/history');
  const { snapshot } = await resolveRef(remote, name);
  if (!otherHost(snapshot, home)) return name;
  const own = ownOrAll(await remote.snapshots(name), home).findLast(({ midBurst }) => !midBurst);
  return `${name}@${(own ?? snapshot).id}`;
}

async function everySource({ remote }: Connection): Promise<string[]> {
  const sources = (await remote.sources()).filter(({ latest }) => !holdsReplaced(latest));
  const disks = sources.filter(({ latest }) => latest.kind === 'device').map(({ name }) => name);
  if (disks.length > 0) note(`A disk is drilled only when it is named. Not drilled: ${namePaths(disks)}.`);
  const names = sources.map(({ name }) => name).filter((name) => !disks.includes(name));
  if (names.length > 0) return names;
  throw new HoldfastError(
    'not_found',
    `The vault "${remote.info.vault}" at ${remote.url} has no folder or file to drill.`,
  );
}

async function drillEach(connection: Connection, refs: readonly string[], flags: DrillFlags): Promise<void> {
  const { drill, drillLines, notCovered } = await import('../../../client/api/upkeep');
  const options = { scratch: flags.in, reportFile: flags.report, onProgress: showProgress, onWarning: warn };
  const drills: DrillReport[] = [];
  for (const ref of refs) {
    const { snapshot, path } = await resolveRef(connection.remote, ref);
    const report = await cancellable('The scratch place is removed.', (control) =>
      drill(connection, { ...options, snapshot, path: pathToText(path), control }),
    );
    drills.push(report);
    if (!flags.json)
      printLines([...drillLines(report, PATHS_SHOWN), ...(report.file ? [`Report: ${report.file}`] : [])]);
  }
  const ok = drills.every(({ ok }) => ok);
  if (flags.json) printJson({ ok, drills });
  if (!flags.store) notCoveredLines({ ...(await notCovered(connection)), vaults: [] }, 'drilled').forEach(note);
  if (!ok) process.exitCode = EXIT.failed;
  else if (drills.some(({ notRead, file }) => notRead.length > 0 || !file)) exitPartial();
}
