import { isWithin, joinPath, pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import type { SourceOptions } from '../backup/backup-types';
import { surveySource } from '../backup/survey';
import { inWalkOrder } from '../restore/restore-plan';
import type { Connection } from '../vault/vault';
import { differingEntries, sameContent } from './differing-entries';
import type { Difference, DiffOptions } from './history-types';
import { pairRenames } from './renames';

/** What has changed since the snapshot, among the files that a backup would take now. Nothing is sent. */
export async function diffWithFolder(
  connection: Connection,
  snapshot: Snapshot,
  source: SourceOptions,
  options: DiffOptions = {},
): Promise<Difference[]> {
  const now = await surveySource(connection, { ...source, control: options.control });
  const differences = await diffEntries(now.tree, rootEntry(snapshot), now.root, options);
  return markLeftOut(differences, (path) => now.leftOut.find((left) => isWithin(path, left.path))?.why);
}

/** Tells what the later side left out from what was deleted. */
export function markLeftOut<T extends { path: string; change: string }>(
  changes: readonly T[],
  whyLeftOut: (path: string) => string | undefined,
): (T & { leftOut?: string })[] {
  return changes.map((one) => {
    const leftOut = one.change === 'deleted' && whyLeftOut(one.path);
    return leftOut ? { ...one, leftOut } : one;
  });
}

/** Paths are relative to the two entries. With `shallow`, an added or deleted folder stands for all that is in it. */
export async function diffEntries(
  tree: TreeReader,
  before: Entry | null,
  after: Entry | null,
  { path: typed = '', renames = true, shallow = false, control }: DiffOptions & { shallow?: boolean } = {},
): Promise<Difference[]> {
  const path = textToPath(typed);
  const found: Difference[] = [];
  const note = (at: BytePath, change: Difference['change'], old: Entry | null, now: Entry | null) =>
    void found.push({ path: pathToText(at), kind: (now ?? old)!.kind, change, before: old, after: now });

  const compare = async (at: BytePath, old: Entry | null, now: Entry | null): Promise<void> => {
    if (old?.unread || now?.unread) return note(at, 'unread', old, now);
    if (old && now && (old.kind === 'folder') === (now.kind === 'folder')) {
      // The source's own folder has no name, and not every snapshot knows its mode.
      if (differsItself(old, now) && old.name !== '' && now.name !== '') note(at, 'modified', old, now);
    } else {
      if (old) note(at, 'deleted', old, null);
      if (now) note(at, 'added', null, now);
      if (shallow) return;
    }
    const [oldId, id] = [folderId(old), folderId(now)];
    if (oldId === id) return;
    await control?.checkpoint();
    const pairs = (await differingEntries(tree, oldId, id)).filter((pair) => !isSame(pair.before, pair.after));
    await Promise.all(pairs.map((pair) => compare(joinPath(at, pair.name), pair.before, pair.after)));
  };

  const [old = null, now = null] = await Promise.all(
    [before, after].map(async (root) => root && tree.lookup(root, path, { typed: true })),
  );
  if (!isSame(old, now)) await compare(splitPath(path).join('/'), old, now);
  return inWalkOrder(renames ? pairRenames(found) : found);
}

function folderId(entry: Entry | null): string | null {
  return entry?.kind === 'folder' ? entry.id : null;
}

function isSame(a: Entry | null, b: Entry | null): boolean {
  return a && b ? sameContent(a, b) && a.mode === b.mode : a === b;
}

function differsItself(a: Entry, b: Entry): boolean {
  return a.mode !== b.mode || (a.kind !== 'folder' && !sameContent(a, b));
}
