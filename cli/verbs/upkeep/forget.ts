import { localTime, pickSnapshot, unknownSource, withSlashes } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { checkSourceName, shortId, type Snapshot } from '../../../core/tree/snapshot';
import { withUsualVault } from '../../access/known-folder';
import { addKeepFlags, keepRulesOf } from '../../flags/keep-flags';
import { clientCommand, repeatable, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { withJobStatus } from '../../terminal/job-status';
import { printJson, printLines, printResult, warn } from '../../terminal/output';
import { confirm } from '../../terminal/prompt';
import { formatTable } from '../../terminal/table';

interface ForgetFlags extends ClientFlags {
  snapshot?: string[];
  path?: string;
  all?: boolean;
  force?: boolean;
  dryRun?: boolean;
}

export const forgetVerb: Verb = (program) =>
  addKeepFlags(clientCommand(program, 'forget <name>'))
    .description('remove snapshots, or one path from all of them')
    .option('--snapshot <when>', 'forget this one: an id, a label or a time; may be repeated', repeatable)
    .option('--path <path>', 'take this file or folder out of every snapshot', someText)
    .option('--all', 'forget the whole history, labelled and pinned snapshots too')
    .option('--force', 'do not ask with --all; let --snapshot name one that would always stay')
    .option('--dry-run', 'show what would go, and change nothing')
    .action(run);

async function run(name: string, flags: ForgetFlags): Promise<void> {
  const source = checkSourceName(name);
  if ([keepRulesOf(flags), flags.snapshot, flags.path, flags.all].filter(Boolean).length !== 1) {
    throw new HoldfastError(
      'usage',
      'Say what to forget in one way: keep rules such as --keep-last 10, or --snapshot, or --path, or --all.',
    );
  }
  await withUsualVault(flags, async (connection) => {
    const snapshots = await connection.snapshots(source);
    if (snapshots.length === 0) throw await unknownSource(connection, source);
    await (flags.path
      ? removePath(connection, source, flags.path, flags)
      : removeSnapshots(connection, snapshots, flags));
  });
}

async function removeSnapshots(connection: Connection, snapshots: Snapshot[], flags: ForgetFlags): Promise<void> {
  const { source } = snapshots[0]!;
  const { force, dryRun = false } = flags;
  const question = `Forget the whole history of "${source}" (${formatCount(snapshots.length, 'snapshot')})? This cannot be undone.`;
  if (flags.all && !force && !dryRun && !(await confirm(question, 'Add --force.'))) {
    throw new HoldfastError('cancelled', 'Nothing was forgotten.');
  }
  const select = keepRulesOf(flags) ?? flags.snapshot?.map((when) => pickSnapshot(snapshots, when).id) ?? 'everything';
  const { forget } = await import('../../../client/api/upkeep');
  const result = await withJobStatus((job) => forget(connection, { source, select, force, dryRun }, job));
  if (flags.json) return printJson({ source, dryRun, ...result });

  const [gone, reasons] = [new Set(result.forgotten), new Map(result.kept.map(({ id, reasons }) => [id, reasons]))];
  const rows = snapshots.map((snapshot) => [
    gone.has(snapshot.id) ? 'forget' : 'keep',
    shortId(snapshot),
    localTime(snapshot.time),
    reasons.get(snapshot.id)?.join(', ') ?? '',
  ]);
  const counts = `${formatCount(gone.size, 'snapshot')} of "${source}"`;
  printLines(
    dryRun
      ? [...(await formatTable(rows)), `Would forget ${counts}, and keep ${reasons.size}.`]
      : [`Forgot ${counts}, and kept ${reasons.size}.${gone.size > 0 ? ' "holdfast prune" frees the space.' : ''}`],
  );
}

async function removePath(connection: Connection, source: string, typed: string, flags: ForgetFlags): Promise<void> {
  const { forgetPath } = await import('../../../client/api/upkeep');
  const { dryRun = false } = flags;
  const path = withSlashes(typed);
  const result = await withJobStatus((job) => forgetPath(connection, { ...job, source, path, dryRun }));
  if (result.rewritten.length === 0) {
    throw new HoldfastError(
      'not_found',
      `No snapshot of "${source}" has "${typed}". Give the path from the top of the source, as "holdfast ls" shows it.`,
    );
  }
  if (result.stillAt)
    warn(`${result.stillAt} still exists, so the next backup takes it again. Delete it, or add it to .holdfastignore.`);
  const where = `"${typed}" from ${formatCount(result.rewritten.length, 'snapshot')} of "${source}".`;
  printResult(flags, { source, dryRun, ...result }, () => [
    dryRun ? `Would remove ${where}` : `Removed ${where} Its bytes stay in storage until you run "holdfast prune".`,
  ]);
}
