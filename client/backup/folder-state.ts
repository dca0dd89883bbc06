import { ID_BYTES } from '../../core/base/binary';
import { blankEntry, OWNER_TAG, type Content, type Entry } from '../../core/format/entry';
import type { Outline } from '../../core/format/repaging';
import type { Problem } from '../../core/protocol/snapshots';
import type { BytePath, Helper, Inode, ObjectId } from '../../native/helper';
import { Listing } from '../../native/listing';
import type { LeftOut } from './backup-types';
import type { Occupant } from './exclusions/occupants';

/** Counts for a folder and all below it. */
export interface Totals {
  files: number;
  folders: number;
  bytes: number;
  problems: number;
  leftOut: number;
}

export const TOTALS = ['files', 'folders', 'bytes', 'problems', 'leftOut'] as const;

/**
 * A folder as one backup saw it. States are never changed, and a new one shares the subtrees that are the same, so
 * that a save can work from the last state while a long backup makes the next.
 */
export interface FolderState {
  readonly id: ObjectId;
  /** The ids of its pages, back to back. */
  readonly pages: Buffer;
  /** The helper's listing, and for each of its rows what became of it. */
  readonly listing: Buffer;
  readonly rows: Buffer;
  readonly children: ReadonlyMap<BytePath, FolderState>;
  /** For each large file, the ids of the pages of its chunk list. */
  readonly listPages: ReadonlyMap<BytePath, Buffer>;
  readonly notes: FolderNotes;
  readonly totals: Totals;
  /** What saves have changed in a large folder. `pages`, `listing` and `rows` are without that: see `amendments.ts`. */
  readonly amended?: { rows: ReadonlyMap<BytePath, RowBytes>; outline: Outline };
}

/** Some rows of a folder; none for a name that is gone. */
export type RowBytes = Pick<FolderState, 'listing' | 'rows'>;

export interface FolderNotes {
  /** Its ignore files, and the patterns that they held. */
  ignoreFiles: BytePath[];
  ignoreText: string;
  occupant?: Occupant;
  /** If its listing is the same next time, so is every row. */
  settled: boolean;
  problems: Problem[];
  /** The first few of `leftOutCount`. */
  leftOut: LeftOut[];
  leftOutCount: number;
}

export const LEFT_OUT_A_FOLDER = 100;

/** What became of a row. `plain` needs no read: a folder, a symlink or an empty file. `gone` vanished once listed. */
export const ROW = { leftOut: 0, plain: 1, chunk: 2, list: 3, unread: 4, toRead: 5, gone: 6 } as const;
/**
 * Added to a row whose content is in the snapshot: how far the same stamps prove the same content. With `none` the file
 * is read again next time. With `forSaves` it may have been mapped, so the next scan of the whole source reads it again.
 */
export const TRUST = { full: 0, forSaves: 0x40, none: 0x80 } as const;
const TRUST_BITS = TRUST.forSaves | TRUST.none;
const ROW_BYTES = 1 + ID_BYTES;

/** The rows of one folder: a state byte and a content id each, packed, since a source may have millions. */
export class Rows {
  constructor(readonly bytes: Buffer) {}

  static blank(count: number): Rows {
    return new Rows(Buffer.alloc(count * ROW_BYTES));
  }

  get count(): number {
    return this.bytes.length / ROW_BYTES;
  }

  state(row: number): number {
    return this.bytes[row * ROW_BYTES]! & ~TRUST_BITS;
  }

  inTree(row: number): boolean {
    return this.state(row) !== ROW.leftOut && this.state(row) !== ROW.gone;
  }

  hasContent(row: number): boolean {
    return this.state(row) === ROW.chunk || this.state(row) === ROW.list;
  }

  trust(row: number): number {
    return this.bytes[row * ROW_BYTES]! & TRUST_BITS;
  }

  id(row: number): ObjectId {
    return this.bytes.toString('hex', row * ROW_BYTES + 1, (row + 1) * ROW_BYTES);
  }

  set(row: number, state: number, trust: number = TRUST.full): void {
    this.bytes[row * ROW_BYTES] = state | trust;
  }

  setContent(row: number, { id, listed }: Content, trust: number): void {
    this.set(row, !id ? ROW.plain : listed ? ROW.list : ROW.chunk, trust);
    if (id) this.bytes.write(id, row * ROW_BYTES + 1, 'hex');
  }

  same(row: number, other: Rows, otherRow: number): boolean {
    for (let at = 0; at < ROW_BYTES; at++) {
      if (this.bytes[row * ROW_BYTES + at] !== other.bytes[otherRow * ROW_BYTES + at]) return false;
    }
    return true;
  }

  slice(from: number, to: number): Buffer {
    return this.bytes.subarray(from * ROW_BYTES, to * ROW_BYTES);
  }

  copyFrom(other: Rows, from: number, to: number): void {
    for (let at = 0; at < ROW_BYTES; at++) this.bytes[to * ROW_BYTES + at] = other.bytes[from * ROW_BYTES + at]!;
  }
}

/** What a folder's manifest holds for one row of its listing; null if that is left out. */
export function rowEntry(helper: Helper, { listing, rows, children }: OpenFolder, row: number): Entry | null {
  if (!rows.inTree(row)) return null;
  const state = rows.state(row);
  const inode = listing.inode(row);
  const kind = inode.kind === 'folder' || inode.kind === 'symlink' ? inode.kind : 'file';
  const entry = blankEntry(inode.name, kind, inode);
  if (state === ROW.unread) entry.unread = true;
  else if (kind === 'symlink') entry.target = inode.target;
  else if (kind === 'folder') {
    const child = children.get(inode.name)!;
    entry.id = child.id;
    entry.size = child.totals.bytes;
  } else {
    if (inode.links > 1) entry.linkGroup = linkGroup(helper, inode);
    if (inode.owner) entry.extras = [{ tag: OWNER_TAG, value: Buffer.from(inode.owner) }];
    if (state === ROW.plain) return entry;
    entry.id = rows.id(row);
    entry.size = inode.size;
    entry.listed = state === ROW.list;
  }
  return entry;
}

export interface OpenFolder {
  listing: Listing;
  rows: Rows;
  children: FolderState['children'];
}

export function openFolder({ listing, rows, children }: RowBytes & Pick<FolderState, 'children'>): OpenFolder {
  return { listing: new Listing(listing), rows: new Rows(rows), children };
}

export function* entriesOf(helper: Helper, folder: OpenFolder): Generator<Entry> {
  for (let row = 0; row < folder.listing.count; row++) {
    const entry = rowEntry(helper, folder, row);
    if (entry) yield entry;
  }
}

export function totalsOf({ listing, rows, children }: OpenFolder, notes: FolderNotes): Totals {
  const totals = { files: 0, folders: 0, bytes: 0, problems: notes.problems.length, leftOut: notes.leftOutCount };
  for (let row = 0; row < listing.count; row++) {
    if (rows.hasContent(row)) totals.bytes += listing.size(row);
    if (rows.hasContent(row) || (rows.state(row) === ROW.plain && listing.kind(row) === 'file')) totals.files++;
  }
  for (const child of children.values()) {
    totals.folders++;
    for (const count of TOTALS) totals[count] += child.totals[count];
  }
  return totals;
}

/** Up to `most` of the problems or left-out paths in a tree, visiting only the folders that have some. */
export function gatherNotes<K extends 'problems' | 'leftOut'>(
  root: FolderState,
  what: K,
  most: number,
): FolderNotes[K] {
  const found: FolderNotes[K][number][] = [];
  const visit = (folder: FolderState) => {
    if (folder.totals[what] === 0 || found.length >= most) return;
    found.push(...folder.notes[what].slice(0, most - found.length));
    folder.children.forEach(visit);
  };
  visit(root);
  return found as FolderNotes[K];
}

/** Derived from the inode, so that a save finds it without looking for the file's other names. */
function linkGroup(helper: Helper, { identity }: Inode): string {
  return Buffer.from(helper.hash(Buffer.from(identity)), 'hex').toString('latin1', 0, 12);
}
