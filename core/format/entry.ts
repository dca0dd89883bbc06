import type { BytePath, ObjectId, Stamp } from '../../native/helper';
import { ID_BYTES, type BinaryReader, type BinaryWriter } from '../base/binary';
import { displayPath, isEntryName } from '../base/byte-path';
import { LIMITS } from '../base/limits';

/** A file's bytes: one chunk, or the top page of a chunk list. An empty file has no id. */
export interface Content {
  size: number;
  id: ObjectId | null;
  listed: boolean;
}

/** One name in a folder. For a folder, `id` is its top page and `size` the bytes of all the files below it. */
export interface Entry extends Stamp, Content {
  name: BytePath;
  kind: 'file' | 'folder' | 'symlink';
  /** It existed but was not read, so it has no content here. That is not the same as deleted or empty. */
  unread: boolean;
  /** Empty unless a symlink. */
  target: BytePath;
  /** Shared by the hard links of one file; empty for a file with a single name. */
  linkGroup: string;
  /** Room for owner and extended attributes, in ascending order of tag. Readers keep tags that they do not know. */
  extras?: readonly { tag: number; value: Buffer }[];
}

/** The extra that holds `UID:GID` in decimal, for a file that is setuid or setgid. */
export const OWNER_TAG = 1;

const KINDS = ['file', 'folder', 'symlink'] as const;
const KIND_MASK = 3;
const UNREAD = 4;
const LISTED = 8;
const LINKED = 16;
const EXTRAS = 32;

export function writeEntry(out: BinaryWriter, entry: Entry): void {
  const flags =
    (entry.unread ? UNREAD : 0) |
    (entry.listed ? LISTED : 0) |
    (entry.linkGroup ? LINKED : 0) |
    (entry.extras?.length ? EXTRAS : 0);
  out.name(entry.name).number(KINDS.indexOf(entry.kind) | flags);
  out.number(entry.mode).signed(entry.mtimeSec).number(entry.mtimeNsec);
  if (!entry.unread) {
    if (entry.kind === 'symlink') out.name(entry.target);
    else out.number(entry.size);
    if (entry.id) out.id(entry.id);
  }
  if (entry.linkGroup) out.name(entry.linkGroup);
  if (entry.extras?.length) {
    out.number(entry.extras.length);
    for (const { tag, value } of entry.extras) out.number(tag).bytes(value);
  }
}

/** `name` is given by a caller that has read it already. */
export function readEntry(input: BinaryReader, name = input.name('name', LIMITS.nameBytes)): Entry {
  if (!isEntryName(name)) throw input.error(`"${displayPath(name)}" cannot be the name of an entry`);
  const flags = input.number('entry flags', 2 * EXTRAS - 1);
  const kind = KINDS[flags & KIND_MASK];
  if (!kind) throw input.error('an entry is of an unknown kind');
  const entry: Entry = {
    name,
    kind,
    mode: input.number('mode', 0o7777),
    mtimeSec: input.signed('mtime'),
    mtimeNsec: input.number('mtime nanoseconds', 999_999_999),
    size: 0,
    id: null,
    listed: (flags & LISTED) !== 0,
    unread: (flags & UNREAD) !== 0,
    target: '',
    linkGroup: '',
  };
  if (!entry.unread) {
    if (kind === 'symlink') entry.target = input.name('link target', LIMITS.linkTargetBytes);
    else entry.size = input.number('size');
    if (kind === 'folder' || entry.size > 0) entry.id = input.id();
  }
  if (entry.listed && (kind !== 'file' || !entry.id)) throw input.error('only a file with content has a chunk list');
  if (flags & LINKED) entry.linkGroup = input.name('hard-link group', 32);
  if (flags & EXTRAS) {
    entry.extras = input.list('extra', LIMITS.entryExtras, () => ({
      tag: input.number('tag'),
      value: input.bytes('extra'),
    }));
  }
  if ((flags & LINKED && !entry.linkGroup) || entry.extras?.length === 0) throw input.error('a flagged field is empty');
  return entry;
}

/** Passes over the rest of an entry whose name was read, and makes nothing of it. */
export function skipEntry(input: BinaryReader): void {
  const flags = input.number('entry flags', 2 * EXTRAS - 1);
  const kind = KINDS[flags & KIND_MASK];
  input.number('mode');
  input.number('mtime');
  input.number('mtime nanoseconds');
  if (!(flags & UNREAD)) {
    const size = input.number('size');
    input.skip(kind === 'symlink' ? size : kind === 'folder' || size > 0 ? ID_BYTES : 0);
  }
  if (flags & LINKED) input.bytes('hard-link group');
  if (flags & EXTRAS) input.list('extra', LIMITS.entryExtras, () => [input.number('tag'), input.bytes('extra')]);
}

/** An entry with no content, to be spread and overridden. */
export function blankEntry(name: BytePath, kind: Entry['kind'], { mode, mtimeSec, mtimeNsec }: Stamp): Entry {
  return {
    name,
    kind,
    mode,
    mtimeSec,
    mtimeNsec,
    size: 0,
    id: null,
    listed: false,
    unread: false,
    target: '',
    linkGroup: '',
  };
}
