import { existsSync } from 'node:fs';
import type { UndoAction, UndoChangeResult } from '../../../client/api/restore';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { withFolder } from '../../access/known-folder';
import { absolutePath, pathInSource, requireKnownFolder } from '../../access/paths';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, noteSome, printResult } from '../../terminal/output';
import { showProgress } from '../../terminal/progress-bar';
import { actionLine, confirmWrites, willAsk, type WriteFlags } from './confirm-writes';
import { shortTitle } from './log';
import { noteShortfalls } from './shortfalls';

interface UndoFlags extends ClientFlags, WriteFlags {
  markers?: boolean;
}

export const undoVerb: Verb = (program) =>
  clientCommand(program, 'undo')
    .argument('[change]', 'an id from "holdfast log" (default: the newest change)')
    .argument('[paths...]', 'only these files and folders')
    .description('take back one change; later work stays')
    .option('--dry-run', 'show what would be done, and change nothing')
    .option('-y, --yes', 'do not ask, even on a terminal')
    .option('--markers', 'where later edits conflict, write both versions with conflict markers')
    .action(run);

async function run(first: string | undefined, rest: string[], flags: UndoFlags): Promise<void> {
  const [id, typed] = first === undefined || isChangeId(first) ? [first, rest] : [undefined, [first, ...rest]];
  const loading = import('../../../client/api/restore');
  await withFolder(flags, requireKnownFolder(typed[0]), async (connection, source) => {
    const { undoChange, UNRECORDED } = await loading;
    const paths = typed.length > 0 ? typed.map((path) => pathInSource(source.path, path)) : undefined;
    const options = { source, change: id, paths, markers: flags.markers };
    if (flags.dryRun || willAsk(flags)) {
      const plan = await undoChange(connection, { ...options, dryRun: true });
      if (flags.dryRun) return report(plan, flags, [...plan.actions.map(actionLine), `Would undo ${outcome(plan)}`]);
      await confirmWrites(plan.actions.map(actionLine), `Undo ${subject(plan)} in ${source.path}?`);
      // Something newer may have happened while the question was open.
      if (plan.change.id !== UNRECORDED) options.change = plan.change.id;
    }
    const result = await cancellable('The files written so far are whole. Run it again for the rest.', (control) =>
      undoChange(connection, { ...options, control, onProgress: showProgress }),
    );
    const done = [`Undid ${outcome(result)}`, `"holdfast undo ${result.undo?.slice(0, 8)}" takes that back.`];
    report(result, flags, result.undo ? done : [`Nothing was changed to undo ${subject(result)}.`]);
  });
}

/** A word that could be an id and a file too is refused. */
function isChangeId(word: string): boolean {
  if (word.trim() === '')
    throw new HoldfastError('usage', 'The change is empty. Give an id from "holdfast log", or none.');
  if (!/^[0-9a-f]{4,32}$/i.test(word)) return false;
  if (!existsSync(absolutePath(word))) return true;
  throw new HoldfastError(
    'usage',
    `"${word}" may be a change or a path. Write ./${word}, or give the change's whole id.`,
  );
}

function subject({ change, partial }: UndoChangeResult): string {
  return `${partial ? 'part of ' : ''}"${shortTitle(change)}"`;
}

function outcome(result: UndoChangeResult): string {
  const { written, merged, deleted } = result;
  const kept = merged > 0 ? ` (${merged} merged with later edits)` : '';
  return `${subject(result)}: ${formatCount(written, 'file')} written${kept}, ${deleted} deleted.`;
}

function report(result: UndoChangeResult, flags: UndoFlags, lines: string[]): void {
  const conflicts = result.conflicts.map(({ path, why }) => ({ path, why }));
  printResult(flags, { ...result, conflicts }, () => lines);
  noteShortfalls(result);
  if (conflicts.length === 0) return;
  const marked = new Set(result.actions.flatMap(({ path, action }: UndoAction) => (action === 'mark' ? path : [])));
  note(`Later work conflicts in ${formatCount(conflicts.length, 'file')}:`);
  noteSome(
    conflicts.map(
      ({ path, why }) => `${path}: ${why}. It ${marked.has(path) ? 'has conflict markers' : 'is left as it is'}.`,
    ),
  );
  if (!flags.markers && result.conflicts.some((conflict) => conflict.marked))
    note(`"holdfast undo ${shortId(result.change)} --markers" writes both versions of those lines into the files.`);
  exitPartial();
}
