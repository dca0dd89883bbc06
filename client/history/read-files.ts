/** Listing, reading and comparing by REF, with names as text. */
import { displayPath, joinPath, pathToText } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { displayDate } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { VaultReader } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';
import { requireRead, resolvePath, resolveRef, resolveSnapshot, soleFile, type ResolvedRef } from './ref';

export interface ListedFile {
  name: string;
  /** Relative to the source. */
  path: string;
  kind: Entry['kind'];
  /** Of a folder, all that is below it. */
  size: number;
  mode: number;
  mtime: Date;
  /** Of a symlink. */
  target?: string;
  /** It existed, but the backup could not read it. */
  unread: boolean;
}

/** One side of a comparison. `entry` is null where the snapshot lacks the path. */
export type Side = Omit<ResolvedRef, 'entry'> & { entry: Entry | null };

/** What is in a folder, sorted by name, or the one file that is named. With `recursive`, each folder's contents follow it. */
export async function listResolved(tree: TreeReader, found: ResolvedRef, recursive = false): Promise<ListedFile[]> {
  if (found.entry.kind !== 'folder') return [describeEntry(found.path, found.entry)];
  requireRead(found);
  const below = async (folder: BytePath, id: ObjectId): Promise<ListedFile[]> => {
    const lists = (await tree.list(id)).map(async (entry) => {
      const path = joinPath(folder, entry.name);
      const inside = recursive && entry.kind === 'folder' && entry.id ? await below(path, entry.id) : [];
      return [describeEntry(path, entry), ...inside];
    });
    return (await Promise.all(lists)).flat();
  };
  return below(found.path, found.entry.id!);
}

/** The file that a REF names. Anything else is refused. */
export async function resolveFile(vault: VaultReader, ref: string): Promise<ResolvedRef> {
  const found = await soleFile(vault.tree, await resolveRef(vault, ref));
  const { kind, target } = found.entry;
  if (kind !== 'file') {
    const advice =
      kind === 'folder'
        ? 'a folder. "holdfast ls" lists it, and NAME:PATH names a file in it'
        : `a link to "${displayPath(target)}". Name that path`;
    throw new HoldfastError('refused', `"${ref}" is ${advice}.`);
  }
  requireRead(found);
  return found;
}

/** A REF without a path takes the other's. The path may be absent on one side, as for a deleted file. */
export async function resolveSides(vault: VaultReader, first: string, second: string): Promise<[Side, Side]> {
  const refs = await Promise.all([resolveSnapshot(vault, first), resolveSnapshot(vault, second)]);
  const paths = [refs[0].path || refs[1].path, refs[1].path || refs[0].path];
  const found = await Promise.allSettled(
    refs.map(async ({ snapshot }, at) => soleFile(vault.tree, await resolvePath(vault, snapshot, paths[at]!))),
  );
  const mayBeAbsent = paths[0] === paths[1] && found.some(({ status }) => status === 'fulfilled');
  const side = (at: 0 | 1): Side => {
    const result = found[at]!;
    if (result.status === 'fulfilled') return result.value;
    const error: unknown = result.reason;
    if (mayBeAbsent && hasCode(error, 'not_found') && !error.details.unread)
      return { ...refs[at], path: paths[at]!, entry: null };
    throw error;
  };
  return [side(0), side(1)];
}

function describeEntry(path: BytePath, entry: Entry): ListedFile {
  const { kind, size, mode, unread } = entry;
  const target = kind === 'symlink' ? pathToText(entry.target) : undefined;
  return {
    name: pathToText(entry.name),
    path: pathToText(path),
    kind,
    size,
    mode,
    mtime: displayDate(entry),
    target,
    unread,
  };
}
