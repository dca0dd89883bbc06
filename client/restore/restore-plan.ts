import { parentOf, pathToText } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { BytePath, Inode, Stamp } from '../../native/helper';
import type { RestoreAction } from './restore-types';

export const SET_UID = 0o4000;
export const SET_GID = 0o2000;

/** An entry to create. A folder with an id brings all that is below it, which is listed only as it is written. */
export interface Write {
  path: BytePath;
  entry: Entry;
  /** The file or symlink that it takes the place of, in one step. */
  replaces?: Inode;
}

export interface Existing {
  path: BytePath;
  inode: Inode;
}

export interface Removal extends Existing {
  /** The write that it makes room for. Either both happen or neither. */
  makesRoomFor?: Write;
}

/** A folder that stays, and the stamp that it ends with. Null leaves it as it is. */
export interface KeptFolder extends Existing {
  stamp: Stamp | null;
}

/** The entry at `path` gets a name that the disk takes for the one that it has. */
export interface Respelling {
  path: BytePath;
  name: BytePath;
  kind: Entry['kind'];
}

/** All that is to change on disk. Paths are spelled as they are before its respellings, which come last. */
export class Plan {
  writes: Write[] = [];
  /** Each entry of a folder is listed. */
  removals: Removal[] = [];
  /** Files and symlinks whose content is right. */
  readonly stamps: (Existing & { entry: Entry })[] = [];
  readonly folders: KeptFolder[] = [];
  readonly respellings: Respelling[] = [];
  /** Files that are named as the log of a database that is restored, and are not restored themselves. */
  readonly sideFiles: BytePath[] = [];
  /** By `linkKey`: files that are in place, for their other names to link to. */
  readonly linkable = new Map<string, BytePath>();
  /** Set where the target itself has to be made. */
  newRoot?: { stamp: Stamp | null };

  constructor(readonly overwrite = false) {}

  /** What a safety snapshot has to hold. */
  get overwritten(): Existing[] {
    return [
      ...this.removals,
      ...this.writes.flatMap(({ path, replaces }) => (replaces ? { path, inode: replaces } : [])),
    ];
  }

  /** Those besides the writes. A folder's mtime alone is not worth a line. */
  get otherActions(): RestoreAction[] {
    const modes = this.folders.filter(({ inode, stamp }) => stamp && stamp.mode !== inode.mode);
    return [
      ...this.removals.map((removal) => actionOn(removal, 'delete')),
      ...[...this.stamps, ...modes].map((existing) => actionOn(existing, 'stamp')),
      ...this.respellings.map(({ path, kind }) => ({
        path: pathToText(path),
        kind,
        action: 'rename' as const,
        size: 0,
      })),
    ];
  }
}

function actionOn({ path, inode: { kind, size } }: Existing, action: RestoreAction['action']): RestoreAction {
  const entryKind = kind === 'folder' || kind === 'symlink' ? kind : 'file';
  return { path: pathToText(path), kind: entryKind, action, size: kind === 'file' ? size : 0 };
}

/** A file can change between the reads of its names, so the group alone does not prove them equal. */
export function linkKey({ linkGroup, id, mode, mtimeSec, mtimeNsec }: Entry): string {
  return `${linkGroup}:${id}:${mode}:${mtimeSec}:${mtimeNsec}`;
}

/** The folders above these paths, but for the root, each after its parent. */
export function foldersAbove(paths: Iterable<BytePath>): BytePath[] {
  const found = new Set<BytePath>();
  for (const path of paths) for (let up = parentOf(path); up && !found.has(up); up = parentOf(up)) found.add(up);
  return [...found].sort();
}

/** Parents first. The items of one level do not depend on each other. */
export function byDepth<T extends { path: BytePath }>(items: readonly T[]): T[][] {
  const levels: T[][] = [];
  for (const item of items) (levels[item.path ? item.path.split('/').length : 0] ??= []).push(item);
  return levels.filter(Boolean);
}

/** The order in which a backup reads, and so the order of the stored frames. */
export function inWalkOrder<T extends { path: BytePath }>(items: readonly T[]): T[] {
  return items
    .map((item) => ({ item, key: item.path.replaceAll('/', '\0') }))
    .sort((a, b) => (a.key < b.key ? -1 : Number(a.key > b.key)))
    .map(({ item }) => item);
}
