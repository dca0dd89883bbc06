import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { holdfastHome, isFromElsewhere, localTime, resolveRef } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { RestoreResult } from '../../../client/api/restore';
import { isWithin, pathToText, printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount, formatDuration } from '../../../core/base/units';
import { leftOutOf } from '../../../core/tree/left-out';
import { shortId, whatWasLost, type Snapshot } from '../../../core/tree/snapshot';
import { describeHelper, withVault } from '../../access/connection';
import { openIfDevice } from '../../access/open-device';
import { withStore } from '../../access/open-store';
import { withRefs } from '../../access/refs';
import { addStoreFlags, type StoreFlags } from '../../flags/store-flags';
import { clientCommand, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, noteSome, printResult } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';

interface RestoreFlags extends ClientFlags, StoreFlags {
  to: string;
  overwrite?: boolean;
  dryRun?: boolean;
  deviceId?: string;
}

export const restoreVerb: Verb = (program) =>
  addStoreFlags(clientCommand(program, 'restore <ref>'))
    .description('bring back a snapshot, or a folder or file of one')
    .requiredOption('--to <target>', 'the folder that receives it; for a device also FILE.img or a device', someText)
    .option('--overwrite', 'replace files that differ, after a safety snapshot of them; overwrite a device unasked')
    .option('--dry-run', 'show what would be done, and change nothing')
    .option('--device-id <id>', 'refuse any device but the one with this id', someText)
    .action(run);

async function run(ref: string, flags: RestoreFlags): Promise<void> {
  const device = await openIfDevice(flags.to, 'restore onto', flags.deviceId);
  if (device) {
    const { restoreOnto } = await import('./restore-onto');
    const use = (connection: Connection) => restoreOnto(connection, ref, device, flags);
    return (flags.store ? withStore(flags, use) : withVault(flags, use)).finally(() => device.close());
  }
  if (flags.store && flags.overwrite) {
    throw new HoldfastError(
      'usage',
      '--store only reads, so there is no place for a safety snapshot of what --overwrite would replace. Restore to a new folder.',
    );
  }
  return withRefs(flags, [ref], async (connection, [fullRef]) => {
    const { restore, restoreApart } = await import('../../../client/api/restore');
    const { snapshot, path } = await resolveRef(connection, fullRef);
    const { overwrite, dryRun } = flags;
    const exactName = snapshot.kind === 'device' && namesImageFile(flags.to);
    const options = {
      snapshot,
      path: pathToText(path),
      to: resolve(flags.to),
      exactName,
      overwrite,
      dryRun,
      onProgress: showProgress,
    };
    const result = await cancellable('The files restored so far are whole. Run it again for the rest.', (control) =>
      (flags.store ? restoreApart : restore)(connection, { ...options, control }),
    );
    const helper = connection.codec.helper.kind;
    const helperName = await describeHelper(helper);
    const shown = exactName ? { ...result, folder: options.to } : result;
    printResult(flags, { ...result, snapshot, helper }, () =>
      dryRun ? describePlan(snapshot, shown) : describeRun(snapshot, shown, helperName),
    );
    if (snapshot.cause !== 'upload' && isFromElsewhere(snapshot, holdfastHome()))
      note(`That snapshot is of ${printable(snapshot.path)}, on ${printable(snapshot.host)}.`);
    noteState(snapshot, options.path);
    noteShortfalls(result, flags);
  });
}

function namesImageFile(to: string): boolean {
  return statSync(to, { throwIfNoEntry: false })?.isFile() ?? /\.(img|raw|iso)$/i.test(to);
}

function describeRun(snapshot: Snapshot, result: RestoreResult, helper: string): string[] {
  const { bytesReceived, milliseconds } = result.stats;
  return [
    `Restored ${totals(snapshot, result)}`,
    `Received ${formatBytes(bytesReceived)} in ${formatDuration(milliseconds)}, with the ${helper}.`,
    ...result.safety.map((safety) => `What was replaced is saved in ${safety.source}@${shortId(safety)}.`),
  ];
}

function describePlan(snapshot: Snapshot, result: RestoreResult): string[] {
  return [
    ...result.actions.map(
      ({ action, path, kind }) => `${action.padEnd(8)}${path || '.'}${kind === 'folder' ? '/' : ''}`,
    ),
    `Would restore ${totals(snapshot, result)}`,
  ];
}

function totals(snapshot: Snapshot, { written, bytes, folder, replaced, unchanged }: RestoreResult): string {
  const more = [replaced > 0 && `; ${replaced} replaced`, unchanged > 0 && `; ${unchanged} already right`];
  return (
    `${formatCount(written, 'file')} (${formatBytes(bytes)}) of ${snapshot.source}@${shortId(snapshot)} ` +
    `(${localTime(snapshot.time)}) to ${folder}${more.filter(Boolean).join('')}.`
  );
}

function noteState(snapshot: Snapshot, restored: string): void {
  const { source, loss, midBurst } = snapshot;
  const leftOut = leftOutOf(snapshot).filter(({ path }) => isWithin(path, restored));
  if (leftOut.length > 0) {
    const count = restored === '' ? snapshot.leftOut!.count : leftOut.length;
    note(`The snapshot left out ${formatCount(count, 'path')}, which cannot be restored from it:`);
    noteSome(leftOut.slice(0, 5).map(({ path, why }) => `${path}: ${why}`));
  }
  if (loss) {
    const before = `${source}@${shortId({ id: loss.before })}`;
    note(`${whatWasLost(loss)} had just been deleted when this snapshot was taken. ${before} is from before that.`);
  } else if (midBurst) note('This snapshot was taken while many files were changing, so it may be no whole state.');
}

function noteShortfalls(
  { renamed, conflicts, problems, warnings }: RestoreResult,
  { overwrite, store }: RestoreFlags,
): void {
  const explain = ({ path, message }: { path: string; message: string }) => `${path || '.'}: ${message}`;
  if (renamed.length > 0) {
    note(`This file system needs another name for ${formatCount(renamed.length, 'path')}:`);
    noteSome(renamed.map(({ path, to }) => `${path} -> ${to}`));
  }
  noteSome(warnings.map(explain));
  if (conflicts.length > 0) {
    const advice = overwrite || store ? '' : ' Add --overwrite to replace what is there; a safety snapshot keeps it.';
    note(`Left ${formatCount(conflicts.length, 'path')} alone.${advice}`);
    noteSome(conflicts.map(explain));
  }
  if (problems.length > 0) {
    note(`${formatCount(problems.length, 'path')} could not be restored:`);
    noteSome(problems.map(explain));
  }
  if (conflicts.length + problems.length > 0) exitPartial();
}
