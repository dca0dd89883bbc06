import { withSlashes } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { forgetPath, type ForgetPathResult, type RemovedPath, type Survivor } from '../../../client/api/upkeep';
import { namePaths } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { shellWord } from '../../../core/base/shell-word';
import { formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import type { CommonFlags } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { note, printResult, section, warn } from '../../terminal/output';
import { confirm } from '../../terminal/prompt';

export interface PathFlags extends CommonFlags {
  since?: string;
  until?: string;
  renames?: boolean;
  force?: boolean;
  dryRun?: boolean;
}

const REMOVED_AS: Record<RemovedPath['why'], string> = {
  named: '',
  pattern: '',
  rename: ': the same file under another name',
  safety: ': a safety copy',
};

const SURVIVES_AS: Record<Survivor['why'], string> = {
  git: 'git has the content',
  maybe_git: 'git keeps whatever was ever committed, staged or stashed',
  copy: 'the same content',
  renamed: 'the same file under another name',
  pattern: 'not matched, as a file has the very name that you gave',
};

/** `holdfast forget NAME --path PATH…`. */
export async function forgetPaths(
  connection: Connection,
  source: string,
  typed: readonly string[],
  flags: PathFlags,
): Promise<void> {
  const { since, until, renames, force, dryRun = false } = flags;
  const options = { source, path: typed.map((path) => withSlashes(path)), since, until, renames, dryRun };
  const ask = process.stdin.isTTY && !force ? askAboutMore : undefined;
  const result = await withJobStatus((job) => forgetPath(connection, { ...job, ...options, confirm: ask }));
  const absent = (paths: readonly string[]) =>
    `No snapshot of "${source}"${since || until ? ' in that range of time' : ''} has ${quoted(paths)}. ` +
    'Give the path from the top of the source, as "holdfast ls" shows it.';
  if (result.rewritten.length + result.removed.length === 0) throw new HoldfastError('not_found', absent(typed));

  const matched = options.path.filter((path) => !result.unmatched.includes(path));
  printResult(flags, { source, dryRun, ...result }, () => [
    ...describeRemoved(source, matched.length > 0 ? matched : typed, result, dryRun),
    ...describeSurvivors(result),
  ]);
  if (result.onDisk.length > 0) {
    const [exist, it] = result.onDisk.length === 1 ? ['exists', 'it'] : ['exist', 'them'];
    warn(
      `${namePaths(result.onDisk)} still ${exist}, so the next backup takes ${it} again. Delete ${it}, or add ${it} to .holdfastignore.`,
    );
  }
  if (result.unsearched.length > 0) {
    const snapshots = namePaths(result.unsearched.map((one) => `${one.source}@${shortId(one)}`));
    warn(`Damage kept parts of ${snapshots} from being searched. Run "holdfast verify".`);
  }
  if (matched.length > 0 && result.unmatched.length > 0) {
    warn(absent(result.unmatched));
    exitPartial();
  }
}

/** Whoever typed a path has agreed to lose that path, and has not yet seen what else goes. */
async function askAboutMore(removed: readonly RemovedPath[]): Promise<boolean> {
  if (!removed.some(({ why }) => why === 'pattern' || why === 'rename')) return true;
  section('This removes', removed.map(removedLine)).forEach(note);
  return confirm('Go on? This cannot be undone.', 'Add --force.');
}

function describeRemoved(
  source: string,
  typed: readonly string[],
  result: ForgetPathResult,
  dryRun: boolean,
): string[] {
  const { rewritten, removed } = result;
  const where = `${quoted(typed)} from ${formatCount(rewritten.length, 'snapshot')} of "${source}".`;
  const isPlain = removed.length <= 1 && removed.every(({ why }) => why === 'named');
  return [
    dryRun ? `Would remove ${where}` : `Removed ${where} The bytes stay in storage until you run "holdfast prune".`,
    ...(isPlain ? [] : section('That covers', removed.map(removedLine))),
  ];
}

function describeSurvivors({ survivors, otherHosts }: ForgetPathResult): string[] {
  const [first] = survivors;
  const lines = survivors.map((one) => `${place(one)}: ${SURVIVES_AS[one.why]}`);
  const command = first && `holdfast forget ${shellWord(first.source)} --path ${shellWord(first.path)}`;
  return [
    ...section('What survives', lines),
    ...(command
      ? [`To remove one of these too, name it: ${command}`]
      : ['No other file in this vault has the same content.']),
    ...(otherHosts.length > 0
      ? [
          `Other machines back this source up: ${namePaths(otherHosts)}. Their journals keep their copies until they next watch it.`,
          'A file that one of them still has comes back from there, so delete it or leave it out on each.',
        ]
      : []),
    'Copies on other services, replicas too, are not reached. If it was a secret, change it.',
  ];
}

function removedLine(removed: RemovedPath): string {
  return place(removed) + REMOVED_AS[removed.why];
}

function place({ source, path, snapshots }: RemovedPath | Survivor): string {
  return `${source}:${path}  in ${formatCount(snapshots, 'snapshot')}`;
}

function quoted(paths: readonly string[]): string {
  return namePaths(paths.map((path) => `"${path}"`));
}
