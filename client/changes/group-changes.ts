/** From snapshots to changes. It is pure and reads no tree, so every machine lists the same changes. */
import { MINUTE, SECOND } from '../../core/base/units';
import type { Change } from '../../core/protocol/snapshots';
import type { Snapshot } from '../../core/tree/snapshot';
import { machineLines } from '../history/machines';
import { wholeStates } from '../history/whole-states';
import { MARKED_KINDS, type ChangeKind, type ChangeOutline, type Span } from './change-types';
import { isUsersWork } from './git-folders';
import { stepOwners, type MarkedRange } from './marked-ranges';

/** Writes to the same files are one run, until this long a pause, or until the run is this old. */
const RUN_PAUSE = 2 * MINUTE;
const RUN_LENGTH = 15 * MINUTE;
/** A build or a deletion may rest this long between its bursts. */
const BURST_PAUSE = 5 * SECOND;
/** So many paths at once are a tool's work. */
const BULK = 5;

interface Step extends Span {
  /** What the snapshot lists outside `.git`. Undefined where it has no list. */
  own: Change[] | undefined;
  time: number;
}

interface Group extends ChangeOutline {
  began: number;
  last: Step;
  /** Whether it may have changed anything that is worth a row. */
  matters: boolean;
}

/** The changes of one source's snapshots, which are oldest first. So are the changes, by their ends. */
export function groupChanges(snapshots: readonly Snapshot[]): ChangeOutline[] {
  const places = placesOf(snapshots);
  const end = ({ last }: Group) => places.get(last.after.id)!;
  return machineLines(snapshots)
    .flatMap((line) => groupLine(line, places))
    .sort((a, b) => end(a) - end(b));
}

function placesOf(snapshots: readonly Snapshot[]): Map<string, number> {
  return new Map(snapshots.map(({ id }, at) => [id, at]));
}

/** The changes of one machine. `kept` has the snapshots of all. */
function groupLine(snapshots: readonly Snapshot[], kept: ReadonlyMap<string, number>): Group[] {
  const places = snapshots.length === kept.size ? kept : placesOf(snapshots);
  const owners = stepOwners(snapshots, places);
  const whole = new Set(wholeStates(snapshots));
  const groups: Group[] = [];
  const marked = new Map<MarkedRange, Group>();
  /** Saves and outside writes take turns, as with a build that follows each save. Each has a group that can go on. */
  let open: { saves?: Group; outside?: Group; burst?: Group } = {};
  let reflog = reflogKey(snapshots[0]);

  for (let at = 1; at < snapshots.length; at++) {
    const step = stepTo(snapshots[at - 1]!, snapshots[at]!);
    const { after } = step;
    const range = owners[at];
    // A save looks only at its own files, so what git did belongs to the next snapshot.
    const movedHead = after.cause !== 'save' && !!after.reflog && reflogKey(after) !== reflog;
    if (movedHead) reflog = reflogKey(after);
    const empty = step.before.root === after.root || (after.changeCount === 0 && after.parent === step.before.id);
    if (empty && !range) continue;

    const kind = range ? markedKind(range) : unmarkedKind(after, kept);
    let group: Group | undefined;
    if (range) group = marked.get(range);
    else if (kind === 'outside' && open.burst && !whole.has(snapshots[at - 1]!)) group = open.burst;
    else if (kind === 'saves' && open.saves && continuesRun(open.saves, step)) group = open.saves;
    else if (kind === 'outside' && open.outside && !movedHead && continuesOutside(open.outside, step))
      group = open.outside;
    if (!group) groups.push((group = newGroup(kind, step, range)));
    addStep(group, step);
    group.matters ||= movedHead || (!empty && step.own?.length !== 0);
    group.movedHead ||= movedHead;
    if (movedHead && (kind === 'outside' || kind === 'backup'))
      Object.assign(group, { kind: 'git', title: gitTitle(after) });

    if (range) marked.set(range, group);
    if (kind === 'saves') open.saves = group;
    else if (kind !== 'outside') open = empty ? open : {};
    else if (group.kind === 'git') open = { burst: group };
    else open = { saves: open.saves, outside: group.matters ? group : open.outside, burst: group };
  }
  const made = new Map(groups.flatMap((group) => group.snapshots.map((id) => [id, group] as const)));
  for (const [{ mark, from }, group] of marked) {
    const undone = made.get(mark.undoes ?? '');
    if (undone && places.get(undone.spans[0]!.before.id)! < from) group.undone = undone;
    group.partial = mark.partial;
  }
  return groups.filter(({ matters }) => matters);
}

function stepTo(before: Snapshot, after: Snapshot): Step {
  const listed = after.parent === before.id ? after.changes : undefined;
  return { before, after, own: listed?.filter(isUsersWork), time: Date.parse(after.time) };
}

function markedKind({ mark }: MarkedRange): ChangeKind {
  // A later version may mark kinds of its own.
  return MARKED_KINDS.find((kind) => kind === mark.kind) ?? 'command';
}

function unmarkedKind({ cause, parent }: Snapshot, places: ReadonlyMap<string, number>): ChangeKind {
  if (parent && !places.has(parent)) return 'thinned';
  if (cause === 'rollback' || cause === 'restore' || cause === 'undo') return cause;
  return cause === 'save' ? 'saves' : cause === 'manual' || cause === 'upload' ? 'backup' : 'outside';
}

function newGroup(kind: ChangeKind, step: Step, range?: MarkedRange): Group {
  const [title, snapshots] = [range?.mark.title, range?.mark.edge === 'before' ? [range.holder.id] : []];
  return { kind, title, snapshots, spans: [], movedHead: false, began: step.time, last: step, matters: false };
}

function addStep(group: Group, step: Step): void {
  const span = group.spans.at(-1);
  if (span?.after.root === step.before.root) span.after = step.after;
  else group.spans.push({ before: step.before, after: step.after });
  group.snapshots.push(step.after.id);
  group.last = step;
}

function continuesRun(group: Group, step: Step): boolean {
  const [{ own, time }, earlier] = [step, group.last.own];
  if (time - group.last.time > RUN_PAUSE || time - group.began > RUN_LENGTH || mayRevert(group, step)) return false;
  if (!own?.length || own.length !== earlier?.length) return false;
  return own.every(({ path, change }, at) => change === 'modified' && path === earlier[at]!.path);
}

/** A step that takes its group's work back, as `git checkout .` does, must not hide that work by cancelling it out. */
function mayRevert({ spans }: Group, { before, after }: Step): boolean {
  return after.totals.bytes === spans[0]!.before.totals.bytes && after.totals.bytes !== before.totals.bytes;
}

/** A lone file that shrinks may have been overwritten, and what it held just before is what an undo should give. */
function continuesOutside(group: Group, step: Step): boolean {
  const { before, after, own } = step;
  if (after.cause === 'safety' || mayRevert(group, step)) return false;
  const routine = before.cause === 'save' || own?.length !== 1 || after.totals.bytes > before.totals.bytes;
  return (routine && continuesRun(group, step)) || continuesBurst(group, step);
}

/** A tool that goes on writing, or goes on adding to one folder or emptying it. An edit by hand just after it is not. */
function continuesBurst(group: Group, { own, time }: Step): boolean {
  if (time - group.last.time > BURST_PAUSE) return false;
  const earlier = group.last.own;
  if (!own || !earlier) return true;
  if (own.length >= BULK && earlier.length >= BULK) return true;
  const trend = ({ path, change }: Change) => `${change} ${path.split('/', 1)[0]}`;
  const trends = new Set(earlier.filter(({ change }) => change !== 'modified').map(trend));
  return own.length > 0 && own.every((change) => trends.has(trend(change)));
}

function reflogKey(snapshot: Snapshot | undefined): string | undefined {
  return snapshot?.reflog && `${snapshot.reflog.at} ${snapshot.reflog.text}`;
}

function gitTitle({ reflog }: Snapshot): string | undefined {
  return reflog?.text ? `git ${reflog.text}` : undefined;
}
