import { joinPath, pathToText } from '../../../core/base/byte-path';
import { hasCode } from '../../../core/base/errors';
import type { Entry } from '../../../core/format/entry';
import type { Snapshot } from '../../../core/tree/snapshot';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../../native/helper';
import type { JobOptions } from '../../base/call-options';
import { differingEntries, sameContent } from '../../history/differing-entries';
import type { Difference } from '../../history/history-types';
import { pairRenames } from '../../history/renames';

const STEPS_AT_ONCE = 64;

/** Snapshots by their places in a history: from the first, and up to but not including the second. */
export interface Span {
  from: number;
  to: number;
}

/** A stretch of a history in which one path existed without a break. */
export interface Lifetime extends Span {
  /** As text, in NFC. */
  path: string;
  isFolder: boolean;
  /** Of a file. */
  versions: (Span & { entry: Entry })[];
  /** The same file before or after a rename. */
  otherNames: Lifetime[];
}

export interface SourceHistory {
  source: string;
  /** Oldest first. */
  snapshots: readonly Snapshot[];
  lifetimes: Lifetime[];
  /** The snapshots that have a folder whose listing is damaged. */
  unreadable: Set<Snapshot>;
}

/** Every path that a source's snapshots hold. It reads the first tree, and of the others what differs. */
export async function readHistory(
  tree: TreeReader,
  snapshots: readonly Snapshot[],
  { control, onProgress }: JobOptions,
): Promise<SourceHistory> {
  const source = snapshots[0]?.source ?? '';
  const history: SourceHistory = { source, snapshots, lifetimes: [], unreadable: new Set() };
  const current = new Map<string, Lifetime>();
  for (let start = 0; start < snapshots.length; start += STEPS_AT_ONCE) {
    onProgress?.({ stage: 'marking', done: start, total: snapshots.length });
    await control?.checkpoint();
    const steps = snapshots.slice(start, start + STEPS_AT_ONCE).map((snapshot, at) => {
      const onDamage = () => history.unreadable.add(snapshot);
      return differencesOf(tree, snapshots[start + at - 1], snapshot, onDamage);
    });
    for (const [at, step] of (await Promise.all(steps)).entries()) applyStep(history, current, step, start + at);
  }
  return history;
}

function applyStep(history: SourceHistory, current: Map<string, Lifetime>, step: Difference[], at: number): void {
  const to = history.snapshots.length;
  const ended = new Map<string, Lifetime>();
  for (const { change, path, from = path } of step) {
    const lifetime = current.get(from);
    if (!lifetime || change === 'added') continue;
    if (!lifetime.isFolder) lifetime.versions.at(-1)!.to = at;
    if (change === 'modified') continue;
    lifetime.to = at;
    current.delete(from);
    ended.set(from, lifetime);
  }
  for (const { path, from, after: entry } of step) {
    if (!entry) continue;
    let lifetime = current.get(path);
    if (!lifetime) {
      const isFolder = entry.kind === 'folder';
      lifetime = { path: path.normalize('NFC'), isFolder, from: at, to, versions: [], otherNames: [] };
      current.set(path, lifetime);
      history.lifetimes.push(lifetime);
    }
    if (!lifetime.isFolder) lifetime.versions.push({ from: at, to, entry });
    const earlier = from === undefined ? undefined : ended.get(from);
    earlier?.otherNames.push(lifetime);
    if (earlier) lifetime.otherNames.push(earlier);
  }
}

/** Unlike a diff for people, this enters a folder that only one side could read, and goes on past damage. */
async function differencesOf(
  tree: TreeReader,
  previous: Snapshot | undefined,
  snapshot: Snapshot,
  onDamage: () => void,
): Promise<Difference[]> {
  const found: Difference[] = [];
  const compare = async (at: BytePath, before: Entry | null, after: Entry | null): Promise<void> => {
    const note = (change: Difference['change'], before: Entry | null, after: Entry | null) =>
      found.push({ path: pathToText(at), kind: (after ?? before)!.kind, change, before, after });
    if (before && after && (before.kind === 'folder') === (after.kind === 'folder')) {
      if (after.kind !== 'folder' && !sameContent(before, after)) note('modified', before, after);
    } else {
      if (before) note('deleted', before, null);
      if (after) note('added', null, after);
    }
    await enter(at, folderId(before), folderId(after));
  };
  const enter = async (at: BytePath, before: ObjectId | null, after: ObjectId | null): Promise<void> => {
    if (before === after) return;
    const pairs = await differingEntries(tree, before, after).catch((error: unknown) => {
      if (!hasCode(error, 'damaged', 'malformed')) throw error;
    });
    if (pairs) await Promise.all(pairs.map((pair) => compare(joinPath(at, pair.name), pair.before, pair.after)));
    else if (before && after) await Promise.all([enter(at, before, null), enter(at, null, after)]);
    else if (after) onDamage();
  };
  await enter('', previous ? previous.root : null, snapshot.root);
  return pairRenames(found);
}

function folderId(entry: Entry | null): ObjectId | null {
  return entry?.kind === 'folder' ? entry.id : null;
}
