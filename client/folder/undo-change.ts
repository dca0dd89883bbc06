import { existsSync } from 'node:fs';
import { isWithin, printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { shellWord } from '../../core/base/shell-word';
import type { ChangeMark } from '../../core/protocol/change-mark';
import { ofSameMachine } from '../../core/tree/machines';
import { shortId, type Snapshot } from '../../core/tree/snapshot';
import type { SourceOptions } from '../backup/backup-types';
import { surveySource } from '../backup/survey';
import { controlled, type Controls, type RunControl } from '../base/run-control';
import { MARKED_KINDS, type ChangeOutline, type FolderChange } from '../changes/change-types';
import { idleCommandAfter } from '../changes/idle-command';
import { describeChange, describeChanges, findOutline, noSuchChange } from '../changes/list-changes';
import { edgeRequest, newMarkId } from '../changes/marks';
import { PresentFolder } from '../changes/present-folder';
import { certainOutlines, recentHistory, type History } from '../changes/recent-changes';
import { planUndoOf, type UndoPlan, type UndoScope } from '../changes/undo-plan';
import { withContents } from '../changes/with-contents';
import { thisMachine } from '../history/machines';
import { snapshotsOf } from '../history/source-snapshots';
import { SAFETY } from '../restore/safety';
import type { RollbackResult, UndoOptions } from '../rollback/rollback-types';
import { applyUndo } from '../rollback/undo';
import type { Connection } from '../vault/vault';
import { asOneSnapshot, keepSnapshot } from './folder-snapshots';

export interface UndoChangeOptions extends UndoScope, Omit<UndoOptions, 'takeSafetySnapshot'>, Controls {
  source: SourceOptions & { name: string };
  /** A change's id, or the start of one. By default the newest change that touched a file. */
  change?: string;
  /** Change nothing, and make no snapshot. */
  dryRun?: boolean;
}

/** Plain data. All of the change is taken back if `conflicts` and `problems` are empty. */
export interface UndoChangeResult
  extends
    Pick<UndoPlan, 'actions' | 'conflicts' | 'partial'>,
    Pick<RollbackResult, 'leftAlone' | 'problems' | 'warnings' | 'safety'> {
  /** In a dry run its id is `UNRECORDED` if no snapshot holds the change yet. */
  change: FolderChange;
  /** Files and symlinks, `merged` included. A dry run gives what a real one would. */
  written: number;
  merged: number;
  deleted: number;
  /** The id of the undo as a change, by which it can be undone. Null if nothing was written. */
  undo: string | null;
}

export const UNRECORDED = '0'.repeat(32);

/** Takes back one change and keeps later work. A file in which the two conflict is left as it is. */
export function undoChange(connection: Connection, given: UndoChangeOptions): Promise<UndoChangeResult> {
  return controlled(given, async (options) => {
    const { source, dryRun } = options;
    const earlier = await historyFor(connection, source.name, options);
    const latest = earlier.snapshots.at(-1)!;
    requireFolder(source.path, latest);
    const present = await (dryRun ? survey(connection, options, latest) : safetySnapshot(connection, source));
    const history =
      present.snapshot.parent === latest.id
        ? { ...earlier, snapshots: [...earlier.snapshots, present.snapshot] }
        : await historyFor(connection, source.name, options);
    const outline = await choose(connection, history, present, options);
    const [change, plan] = await Promise.all([
      describeChange(present.tree, outline),
      planUndoOf(outline, present, connection.codec, options),
    ]);
    if (plan.untouched.length > 0) {
      const path = printable(plan.untouched[0]!);
      throw new HoldfastError(
        'not_found',
        `Change ${shortId(change)} did not touch "${path}", so nothing was undone. "holdfast log PATH" lists those that did.`,
      );
    }
    const planned = {
      change,
      ...counted(plan),
      problems: [],
      warnings: [],
      safety: dryRun ? [] : [present.snapshot],
      undo: null,
    };
    if (dryRun || plan.writes.length === 0) return planned;
    return { ...planned, ...(await write(connection, options, plan, present.snapshot, change)) };
  });
}

/** A mistyped id fails here, and so leaves no snapshot behind. */
async function historyFor(connection: Connection, source: string, { change }: UndoChangeOptions): Promise<History> {
  const has = ({ snapshots }: History) => snapshots.some(({ id }) => id.startsWith(change?.toLowerCase() ?? ''));
  // A shorter start of an id may also fit an older change.
  const recent = change === undefined || change.length >= 8 ? await recentHistory(connection, source) : null;
  const enough = recent && (recent.whole || has(recent));
  const history = enough ? recent : { snapshots: await snapshotsOf(connection, source), whole: true };
  if (!has(history)) throw noSuchChange(change!);
  return history;
}

async function choose(
  connection: Connection,
  history: History,
  present: PresentFolder,
  options: UndoChangeOptions,
): Promise<ChangeOutline> {
  const outlines = certainOutlines(history);
  try {
    if (options.change !== undefined) return findOutline(outlines, options.change);
    // What another machine did is undone only by its id.
    const own = new Set(ofSameMachine(history.snapshots, present.snapshot));
    const ownOutlines = outlines.filter(({ spans }) => own.has(spans.at(-1)!.after));
    return await newest([...own], ownOutlines, present, options.paths);
  } catch (error) {
    if (history.whole || !hasCode(error, 'not_found')) throw error;
    const stored = await snapshotsOf(connection, options.source.name);
    const snapshots = options.dryRun ? [...stored, present.snapshot] : stored;
    return choose(connection, { snapshots, whole: true }, present, options);
  }
}

function requireFolder(folder: string, { kind }: Snapshot): void {
  if (kind !== 'folder')
    throw new HoldfastError('usage', 'Only a folder has changes to undo. Restore a file or a device instead.');
  if (existsSync(folder)) return;
  const command = `holdfast rollback latest ${shellWord(folder)}`;
  throw new HoldfastError('not_found', printable(`${folder} is gone. To bring it back, run: ${command}`));
}

async function safetySnapshot(connection: Connection, source: SourceOptions): Promise<PresentFolder> {
  const mark = { id: newMarkId(), edge: 'before', kind: 'undo' } as const;
  const snapshot = await keepSnapshot(connection, source, { ...SAFETY, mark });
  return new PresentFolder(source.path, snapshot, connection.tree, false);
}

/** What the safety snapshot would be. */
async function survey(
  connection: Connection,
  { source, control }: { source: SourceOptions; control?: RunControl },
  latest: Snapshot,
): Promise<PresentFolder> {
  const { root, tree } = await surveySource(connection, { ...source, control });
  const unknown = { changes: undefined, changeCount: undefined, mark: undefined, midBurst: undefined, loss: undefined };
  const made = { id: UNRECORDED, parent: latest.id, root: root.id!, cause: 'safety', time: new Date().toISOString() };
  return new PresentFolder(
    source.path,
    { ...latest, ...unknown, ...made, ...thisMachine(connection.home) },
    tree,
    true,
  );
}

/**
 * The newest change, of those that touched the paths. Edits that no snapshot held until now are a change too. But after a
 * command or a turn they are the later work that is to stay, unless they only delete. A command that changed nothing is
 * never passed over in silence.
 */
async function newest(
  snapshots: readonly Snapshot[],
  outlines: readonly ChangeOutline[],
  { tree, snapshot }: PresentFolder,
  paths: readonly string[] = [''],
): Promise<ChangeOutline> {
  const lists = await Promise.all(
    paths.map((path) => describeChanges(tree, outlines, { path, limit: 2, undoable: true })),
  );
  const byId = new Map(lists.flat().map((change) => [change.id, change]));
  const [last, previous] = outlines.flatMap(({ spans }) => byId.get(spans.at(-1)!.after.id) ?? []).reverse();
  const unrecorded = last?.kind === 'outside' && last.id === snapshot.id && last.added + last.modified > 0;
  const recorded = unrecorded ? previous : last;
  const idle = paths.includes('') && idleCommandAfter(snapshots, recorded);
  if (idle) throw nothingToUndo(idle, recorded);
  if (!last) {
    const what = paths[0]
      ? `"${printable(paths[0])}" is neither the id of a change nor a path that one touched`
      : 'There is no change to undo';
    throw new HoldfastError('not_found', `${what}. "holdfast log" lists the changes.`);
  }
  const titled = MARKED_KINDS.some((kind) => kind === previous?.kind);
  return findOutline(outlines, (unrecorded && titled ? previous! : last).id);
}

function nothingToUndo({ kind, title }: ChangeMark, earlier: FolderChange | undefined): HoldfastError {
  const sentences = [
    `Nothing was undone: the last ${kind}${title ? `, "${title}",` : ''} changed no file that snapshots hold.`,
    'What is left out of them, such as node_modules, cannot come back.',
    earlier && `The change before it is "${earlier.title}": "holdfast undo ${shortId(earlier)}" takes that back.`,
  ];
  return new HoldfastError('ambiguous', printable(sentences.filter(Boolean).join(' ')));
}

function counted({ actions, conflicts, leftAlone, partial }: UndoPlan) {
  const files = actions.filter(({ kind }) => kind !== 'folder');
  const deleted = files.filter(({ action }) => action === 'delete').length;
  const merged = files.filter(({ action }) => action === 'merge').length;
  return { actions, conflicts, leftAlone, partial, written: files.length - deleted, merged, deleted };
}

async function write(
  connection: Connection,
  { source, keep, control, onProgress }: UndoChangeOptions,
  plan: UndoPlan,
  safety: Snapshot,
  change: FolderChange,
): Promise<Omit<UndoChangeResult, 'change'>> {
  const target = { undoes: change.id, partial: plan.partial || undefined };
  const mark = { id: safety.mark!.id, edge: 'after', kind: 'undo', since: safety.id, ...target } as const;
  const request = edgeRequest(mark, connection.home);
  const result = await asOneSnapshot(connection, source, request, () =>
    applyUndo(
      withContents(connection, plan.contents),
      { source, name: source.name, changes: plan.writes },
      { keep, control, onProgress, takeSafetySnapshot: () => Promise.resolve(safety) },
    ),
  );
  const latest = await connection.latest(source.name);
  // Where no watcher runs, nothing else records the undo.
  const record =
    latest?.mark?.id === mark.id && latest.id !== safety.id
      ? latest
      : result.undo && (await keepSnapshot(connection, source, request));
  // A folder that the change made stays, as it should, if it holds ignored files.
  const folders = new Set(
    plan.actions.flatMap(({ path, kind, action }) => (kind === 'folder' && action === 'delete' ? path : [])),
  );
  const leftAlone = [...plan.leftAlone, ...result.leftAlone.filter(({ path }) => !folders.has(path))];
  const { problems, warnings } = result;
  const missed = [...problems, ...leftAlone];
  const actions = plan.actions.filter((action) => !missed.some(({ path }) => isWithin(action.path, path)));
  return {
    ...counted({ ...plan, actions }),
    problems,
    warnings,
    leftAlone,
    safety: result.safety,
    undo: (result.undo && record?.id) ?? null,
  };
}
