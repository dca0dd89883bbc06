import { localTime, pickSnapshot, unknownSource } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { checkSourceName, shortId, type Snapshot } from '../../../core/tree/snapshot';
import { withSource } from '../../access/known-folder';
import { addKeepFlags, keepRulesOf, typedAges } from '../../flags/keep-flags';
import { clientCommand, repeatable, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { withJobStatus } from '../../terminal/job-status';
import { printJson, printLines, section } from '../../terminal/output';
import { confirm } from '../../terminal/prompt';
import { formatTable } from '../../terminal/table';
import type { PathFlags } from './forget-paths';
import { confirmMinutes } from './minutes-or-months';

interface ForgetFlags extends ClientFlags, PathFlags {
  snapshot?: string[];
  path?: string[];
  all?: boolean;
}

export const forgetVerb: Verb = (program) =>
  addKeepFlags(clientCommand(program, 'forget <name>'))
    .description('remove snapshots, or take paths out of them')
    .option('--snapshot <when>', 'forget this one: an id, a label or a time; may be repeated', repeatable)
    .option(
      '--path <path>',
      'take this file, folder or pattern such as "*.pem" out of every snapshot; may be repeated',
      (text, earlier?: string[]) => repeatable(someText(text), earlier),
    )
    .option('--since <when>', 'with --path: only from this time, id or label on', someText)
    .option('--until <when>', 'with --path: only up to this one', someText)
    .option('--no-renames', 'with --path: leave the names that a file had before or after a rename')
    .option('--all', 'forget the whole history, labelled and pinned snapshots too')
    .option('--force', 'do not ask; let --snapshot name one that would always stay')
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
  if (!flags.path && (flags.since || flags.until || !flags.renames)) {
    throw new HoldfastError('usage', '--since, --until and --no-renames go only with --path.');
  }
  await withSource(flags, source, async (connection) => {
    const snapshots = await connection.snapshots(source);
    if (snapshots.length === 0) throw await unknownSource(connection, source);
    const times = [...(flags.snapshot ?? []), flags.since, flags.until].filter((when) => when !== undefined);
    await confirmMinutes([...typedAges(flags), ...times], flags);
    if (flags.path) return (await import('./forget-paths')).forgetPaths(connection, source, flags.path, flags);
    await removeSnapshots(connection, snapshots, flags);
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
  // A time or a label may stand for another snapshot than the user thinks, so each that went is named.
  const named = flags.snapshot ? snapshots.filter(({ id }) => gone.has(id)) : [];
  printLines(
    dryRun
      ? [...(await formatTable(rows)), `Would forget ${counts}, and keep ${reasons.size}.`]
      : [
          `Forgot ${counts}, and kept ${reasons.size}.${gone.size > 0 ? ' "holdfast prune" frees the space.' : ''}`,
          ...section(
            'Forgotten',
            named.map((snapshot) => `${shortId(snapshot)}  ${localTime(snapshot.time)}`),
          ),
        ],
  );
}
