import { LRUCache } from 'lru-cache';
import { isWithin, parentOf, printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { formatCount } from '../../core/base/units';
import type { Change } from '../../core/protocol/snapshots';
import type { TreeReader } from '../../core/tree/tree-reader';
import { listedChanges, mayHaveChanged } from '../history/listed-changes';
import type { ChangeKind, ChangeOutline, FolderChange } from './change-types';
import { inGit } from './git-folders';
import { editsOf, leaf } from './path-edits';

export interface ListOptions {
  /** Only the changes that touched this file or folder, with their counts limited to it. */
  path?: string;
  limit?: number;
  /** Leave out what touched nothing but `.git`. */
  undoable?: boolean;
}

/** The trees of so many changes are read side by side. */
const AT_ONCE = 64;

type Digest = Pick<FolderChange, 'added' | 'modified' | 'deleted' | 'undoable'> & { summary: string };

/** An editor lists the changes again at every save, and must not read the trees of a large one each time. */
const digests = new WeakMap<TreeReader, LRUCache<string, Digest>>();
const DIGESTS_KEPT = 2000;

const UNTITLED: Partial<Record<ChangeKind, string>> = {
  command: 'A command',
  terminal: 'A terminal command',
  task: 'A task',
  turn: "An agent's turn",
  git: 'A git operation',
  undo: 'Undo',
  rollback: 'Rollback',
};

/** Gives the newest outlines their counts and titles, newest first. Those that came to nothing are passed over. */
export async function describeChanges(
  tree: TreeReader,
  outlines: readonly ChangeOutline[],
  { path = '', limit = Infinity, undoable = path !== '' }: ListOptions = {},
): Promise<FolderChange[]> {
  const candidates = outlines.filter(
    ({ spans }) => path === '' || spans.some(({ before, after }) => mayHaveChanged(before, after, path)),
  );
  const changes: FolderChange[] = [];
  while (candidates.length > 0 && changes.length < limit) {
    const some = candidates.splice(-Math.min(AT_ONCE, limit)).reverse();
    const described = await Promise.all(some.map((outline) => describeChange(tree, outline, path)));
    changes.push(...described.filter((change, at) => change.undoable || (some[at]!.movedHead && !undoable)));
  }
  return changes.slice(0, limit);
}

export async function describeChange(tree: TreeReader, outline: ChangeOutline, path = ''): Promise<FolderChange> {
  const { kind, spans } = outline;
  const [{ before }, { after }] = [spans[0]!, spans.at(-1)!];
  const { summary, ...counts } = await digestOf(tree, outline, path);
  const onlyGit = outline.movedHead && !counts.undoable;
  const untitled = UNTITLED[kind] ?? (onlyGit ? UNTITLED.git : undefined) ?? summary;
  const title = (await undoTitle(tree, outline)) ?? outline.title ?? untitled;
  const { id, time, host, machine } = after;
  return { id, kind, title, time, host, machine, before: before.id, after: id, ...counts };
}

async function digestOf(tree: TreeReader, outline: ChangeOutline, path: string): Promise<Digest> {
  const cache = digests.get(tree) ?? new LRUCache<string, Digest>({ max: DIGESTS_KEPT });
  digests.set(tree, cache);
  const key = [outline.kind, path, ...outline.spans.flatMap(({ before, after }) => [before.root, after.root])].join(
    '\0',
  );
  const known = cache.get(key);
  if (known) return known;
  const touched = await touchedPaths(tree, outline, path);
  const files = touched.filter((one) => one.kind !== 'folder' && !inGit(one.path));
  const count = (change: Change['change']) => files.filter((file) => file.change === change).length;
  const counts = { added: count('added'), modified: count('modified'), deleted: count('deleted') };
  const digest = { ...counts, undoable: touched.length > 0, summary: summarize(outline.kind, touched, files) };
  cache.set(key, digest);
  return digest;
}

/** The outline that has a snapshot with this id, or this start of one. */
export function findOutline(outlines: readonly ChangeOutline[], typed: string): ChangeOutline {
  const prefix = typed.toLowerCase();
  const fits = (id: string) => /^[0-9a-f]{4,32}$/.test(prefix) && id.startsWith(prefix);
  // The snapshot that begins one change may also end another, whose id it then is.
  const byId = outlines.filter(({ spans }) => fits(spans.at(-1)!.after.id));
  const [found, other] = byId.length > 0 ? byId : outlines.filter(({ snapshots }) => snapshots.some(fits));
  if (found && !other) return found;
  throw found
    ? new HoldfastError('ambiguous', `"${typed}" fits several changes. Give more of its id.`)
    : noSuchChange(typed);
}

export function noSuchChange(typed: string): HoldfastError {
  return new HoldfastError('not_found', `There is no change "${printable(typed)}". "holdfast log" lists their ids.`);
}

async function undoTitle(tree: TreeReader, { undone, partial }: ChangeOutline): Promise<string | undefined> {
  let again = false;
  for (; undone?.undone; undone = undone.undone) [again, partial] = [!again, partial || undone.partial];
  const verb = `${again ? 'Redo' : 'Undo'}${partial ? ' part of' : ''}`;
  return undone && `${verb}: ${(await describeChange(tree, undone)).title}`;
}

async function touchedPaths(tree: TreeReader, { spans }: ChangeOutline, path: string): Promise<Change[]> {
  // A snapshot's own list saves reading trees if it is whole and names single files, as after a save.
  const { before, after } = spans[0]!;
  const listed = spans.length === 1 && before.complete && after.complete ? listedChanges(before, after) : null;
  const sameFolders = before.totals.folders === after.totals.folders;
  if (sameFolders && listed?.every((one) => one.kind !== 'folder' && !(one.change === 'deleted' && inGit(one.path))))
    return listed.filter((one) => !inGit(one.path) && isWithin(one.path, path));
  return (await editsOf(tree, spans, path)).edits.flatMap(({ path, before, after }): Change | [] => {
    const [old, now] = leaf(before) || leaf(after) ? [leaf(before), leaf(after)] : [before, after];
    const entry = now ?? old;
    return entry ? { path, kind: entry.kind, change: !old ? 'added' : !now ? 'deleted' : 'modified' } : [];
  });
}

/** Such as `Saved src/a.ts`, `Deleted docs/` or `Changed 30 files in src/`. */
function summarize(kind: ChangeKind, touched: readonly Change[], files: readonly Change[]): string {
  if (touched.length === 0) return 'Changed no file';
  const verbs = new Set(touched.map(({ change }) => change));
  const only = verbs.size === 1 ? touched[0]!.change : 'modified';
  const plain = { added: 'Added', modified: 'Changed', deleted: 'Deleted' }[only];
  const verb = kind === 'saves' ? 'Saved' : kind === 'restore' ? 'Restored' : plain;
  let folder = touched[0]?.path ?? '';
  for (const { path } of touched) while (!isWithin(path, folder)) folder = parentOf(folder);
  const top = touched.find(({ path }) => path === folder);
  if (top) return `${verb} ${top.path}${top.kind === 'folder' ? '/' : ''}`;
  const what = files.length > 0 ? formatCount(files.length, 'file') : formatCount(touched.length, 'path');
  return `${verb} ${what}${folder ? ` in ${folder}/` : ''}`;
}
