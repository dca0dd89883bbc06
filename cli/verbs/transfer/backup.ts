import { Option } from 'commander';
import type { BackupOptions, BackupResult } from '../../../client/api/backup';

import type { Connection } from '../../../client/api/connect';
import type { OpenDevice } from '../../../client/api/devices';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount, formatDuration } from '../../../core/base/units';
import { leftOutOf } from '../../../core/tree/left-out';
import { shortId } from '../../../core/tree/snapshot';
import { describeHelper, withVault } from '../../access/connection';
import { chosenName, rememberUse } from '../../access/known-folder';
import { findKnownFolder } from '../../access/paths';
import { openIfDevice } from '../../access/open-device';
import { addSourceFlags, labelText, sourceOptions, type SourceFlags } from '../../flags/source-flags';
import { clientCommand, someText, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, noteSome, print, printJson, printResult, warn } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';

interface BackupFlags extends SourceFlags {
  source?: string;
  label?: string;
  pin?: boolean;
  dryRun?: boolean;
  list?: boolean;
  ifWritten?: boolean;
  deviceId?: string;
}

const LEFT_OUT_SHOWN = 5;

export const backupVerb: Verb = (program) =>
  addSourceFlags(clientCommand(program, 'backup [path]'))
    .description('make a snapshot of a folder, a file or a device')
    .option('--source <path>', 'the same as the path argument')
    .option('--label <text>', 'label the snapshot', labelText)
    .option('--pin', 'pin the snapshot, so that it is never forgotten')
    .option('--dry-run', 'show what would be taken, and what is largest; read and send nothing')
    .addOption(new Option('--list', 'a dry run that names every file').implies({ dryRun: true }))
    .option('--no-cache', 'read every file, even if it looks unchanged')
    .addOption(
      new Option('--if-written', 'skip a device if the kernel proves that nothing was written to it').conflicts([
        'label',
        'pin',
      ]),
    )
    .option('--device-id <id>', 'refuse any device but the one with this id', someText)
    .action(run);

async function run(argument: string | undefined, given: BackupFlags): Promise<void> {
  const path = argument ?? given.source;
  if (path === undefined || (argument !== undefined && given.source !== undefined)) {
    throw new HoldfastError('usage', 'Name one path to back up: "holdfast backup PATH" or "--source PATH".');
  }
  const flags = { ...given, folder: findKnownFolder(path) };
  const options = {
    ...sourceOptions(path, flags),
    name: chosenName(path, flags),
    label: flags.label,
    pinned: flags.pin,
  };
  if (flags.dryRun) return (await import('./backup-preview')).showPreview(options, flags);
  const device = await openIfDevice(path, 'back up', flags.deviceId);
  const engine = () => import('../../../client/api/backup');
  // Loaded while the service answers its first request.
  setImmediate(() => void engine());
  const backUp = async (connection: Connection) => {
    const start = async (run: BackupOptions) =>
      device
        ? (await import('../../../client/api/devices')).backupDevice(connection, device, run)
        : (await engine()).backup(connection, run);
    if (device && flags.ifWritten && (await skipUnwritten(connection, device, flags))) return;
    const result = await cancellable('No snapshot was made. Run it again to send only the rest.', (control) =>
      start({ ...options, intoEmptyVault: connection.info.empty, control, onProgress: showProgress, onWarning: warn }),
    );
    await rememberUse({ ...options, name: result.snapshot.source }, connection, flags);
    if (flags.json) printJson({ ...result, url: connection.url, protocol: connection.protocol });
    else await summarize(connection, result);
    if (result.snapshot.complete) return;
    noteProblems(result);
    exitPartial();
  };

  await withVault(flags, backUp, { startEarly: !device }).finally(() => device?.close());
}

async function skipUnwritten(connection: Connection, device: OpenDevice, flags: BackupFlags): Promise<boolean> {
  const snapshot = await (await import('../../../client/api/devices')).provenUnchanged(connection, device);
  if (!snapshot || (flags.name ?? snapshot.source).normalize('NFC') !== snapshot.source) return false;
  printResult(flags, { snapshot, created: false }, () => [
    `Nothing has been written to ${device.device.path} since ${snapshot.source}@${shortId(snapshot)}. No snapshot was made.`,
  ]);
  return true;
}

export function noteProblems({ snapshot, problems }: BackupResult): void {
  const what = snapshot.kind === 'device' ? 'Some sectors' : formatCount(snapshot.problemCount, 'path');
  note(`${what} could not be read properly. The rest is saved.`);
  noteSome(
    problems.map(({ path, message }) => `${path || '.'}: ${message}`),
    snapshot.problemCount,
  );
}

async function summarize(connection: Connection, result: BackupResult): Promise<void> {
  const { snapshot, stats } = result;
  const { files, bytes } = snapshot.totals;
  const service = connection.embedded ? 'the embedded service, on this machine only' : connection.url;
  print(
    `Saved ${snapshot.source}@${shortId(snapshot)}: ${formatCount(files, 'file')}, ${formatBytes(bytes)}, in ${formatDuration(stats.milliseconds)}.`,
    `Read ${formatCount(stats.filesRead, 'file')} (${formatBytes(stats.bytesRead)}) with the ${await describeHelper(result.helper)}.`,
    `Sent ${formatBytes(stats.bytesSent)} over ${connection.protocol} to ${service}.`,
    ...leftOutLines(result),
  );
}

/** The snapshot's own sample comes first: it starts with what is new, and has some of each reason. */
export function leftOutLines({ snapshot, leftOut, leftOutCount }: BackupResult): string[] {
  const reasons = new Map([...leftOutOf(snapshot), ...leftOut].map(({ path, why }) => [path, why]));
  const lines = [...reasons].slice(0, LEFT_OUT_SHOWN).map(([path, why]) => `Left out ${path}: ${why}`);
  if (leftOutCount > lines.length) lines.push(`Left out ${leftOutCount - lines.length} more (--json lists more).`);
  return lines;
}
