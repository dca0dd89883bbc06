import type { BackupResult } from '../../client/backup/backup-types';
import type { Connection } from '../../client/connection';
import { shortId } from '../../client/when';
import { HoldfastError } from '../../core/errors';
import { formatBytes, formatCount, formatDuration } from '../../core/units';
import { describeHelper, withConnection } from '../connection';
import { exitPartial } from '../exit-status';
import { cancellable } from '../interrupt';
import { note, noteSome, print, printJson, warn } from '../output';
import { showProgress } from '../progress-bar';
import { addSourceFlags, labelText, sourceOptions, type SourceFlags } from '../source-flags';
import { clientCommand, type Verb } from '../verb';

interface BackupFlags extends SourceFlags {
  source?: string;
  label?: string;
  pin?: boolean;
}

const LEFT_OUT_SHOWN = 5;

export const backupVerb: Verb = (program) =>
  addSourceFlags(clientCommand(program, 'backup [path]'))
    .description('make a snapshot of a folder or a file')
    .option('--source <path>', 'the same as the path argument')
    .option('--label <text>', 'label the snapshot', labelText)
    .option('--pin', 'pin the snapshot, so that it is never forgotten')
    .option('--no-cache', 'read every file, even if it looks unchanged')
    .action(run);

async function run(argument: string | undefined, flags: BackupFlags): Promise<void> {
  const path = argument ?? flags.source;
  if (path === undefined || (argument !== undefined && flags.source !== undefined)) {
    throw new HoldfastError('usage', 'Name one path to back up: "holdfast backup PATH" or "--source PATH".');
  }
  const options = { ...sourceOptions(path, flags), label: flags.label, pinned: flags.pin };
  await withConnection(flags, async (connection) => {
    const { backup } = await import('../../client/backup/backup');
    const result = await cancellable('No snapshot was made. Run it again to send only the rest.', (control) =>
      backup(connection, { ...options, control, onProgress: showProgress, onWarning: warn }),
    );
    if (flags.json) printJson({ ...result, url: connection.url, protocol: connection.transport.protocol });
    else await summarize(connection, result);
    if (result.snapshot.complete) return;
    noteProblems(result);
    exitPartial();
  });
}

export function noteProblems({ snapshot, problems }: BackupResult): void {
  note(`${formatCount(snapshot.problemCount, 'path')} could not be read properly. The rest is saved.`);
  noteSome(
    problems.map(({ path, message }) => `${path || '.'}: ${message}`),
    snapshot.problemCount,
  );
}

async function summarize(connection: Connection, result: BackupResult): Promise<void> {
  const { snapshot, stats, leftOut, leftOutCount } = result;
  const { files, bytes } = snapshot.totals;
  const service = connection.embedded ? 'the embedded service, on this machine only' : connection.url;
  print(
    `Saved ${snapshot.source}@${shortId(snapshot)}: ${formatCount(files, 'file')}, ${formatBytes(bytes)}, in ${formatDuration(stats.milliseconds)}.`,
    `Read ${formatCount(stats.filesRead, 'file')} (${formatBytes(stats.bytesRead)}) with the ${await describeHelper(result.helper)}.`,
    `Sent ${formatBytes(stats.bytesSent)} over ${connection.transport.protocol} to ${service}.`,
    ...leftOut.slice(0, LEFT_OUT_SHOWN).map(({ path, why }) => `Left out ${path}: ${why}`),
  );
  if (leftOutCount > LEFT_OUT_SHOWN) print(`Left out ${leftOutCount - LEFT_OUT_SHOWN} more (--json lists more).`);
}
