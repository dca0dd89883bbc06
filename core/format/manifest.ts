import type { BytePath, ObjectId } from '../../native/helper';
import { BinaryReader, BinaryWriter } from '../base/binary';
import { HoldfastError } from '../base/errors';
import { FORMAT_VERSION, LIMITS } from '../base/limits';
import { readEntry, skipEntry, writeEntry, type Entry } from './entry';
import type { NewObject, ObjectCodec } from './objects';

/** A stretch of a file: a chunk, a run of zeros (no id), or above level 0 a page of the list. */
export interface Extent {
  size: number;
  id: ObjectId | null;
}

/** A page one level down, and the first name under it. */
export interface Branch {
  name: BytePath;
  id: ObjectId;
}

export type Manifest =
  | { type: 'entries'; level: 0; items: Entry[] }
  | { type: 'branches'; level: number; items: Branch[] }
  | { type: 'extents'; level: number; items: Extent[] };

const FOLDER_PAGE = 1;
const LIST_PAGE = 2;

export function encodeManifest(page: Manifest): Buffer {
  const out = new BinaryWriter(8 + 80 * page.items.length);
  out.number(FORMAT_VERSION).number(page.type === 'extents' ? LIST_PAGE : FOLDER_PAGE);
  out.number(page.level).number(page.items.length);
  if (page.type === 'entries') for (const entry of page.items) writeEntry(out, entry);
  else if (page.type === 'branches') for (const { name, id } of page.items) out.name(name).id(id);
  else {
    for (const { size, id } of page.items) {
      out.number(id ? 1 : 0).number(size);
      if (id) out.id(id);
    }
  }
  return out.finish();
}

export function decodeManifest(bytes: Buffer): Manifest {
  const input = new BinaryReader(bytes, 'manifest');
  checkVersion(input.number('version'), 'manifest');
  const type = input.number('type');
  const level = input.number('level', LIMITS.pageLevels);
  const items = <T>(read: () => T) => input.list('item', LIMITS.pageItems, read);
  let page: Manifest;
  if (type === LIST_PAGE) page = { type: 'extents', level, items: items(() => readExtent(input, level)) };
  else if (type !== FOLDER_PAGE) throw input.error(`its type ${type} is unknown`);
  else if (level === 0) page = { type: 'entries', level, items: items(() => readEntry(input)) };
  else page = { type: 'branches', level, items: items(() => readBranch(input)) };
  input.end();
  if (page.type !== 'entries' && page.items.length === 0) throw input.error('it is empty');
  if (page.type !== 'extents' && page.items.some((item, at, all) => at > 0 && all[at - 1]!.name >= item.name)) {
    throw input.error('its names are out of order');
  }
  return page;
}

/** What a folder's page has for a name: at level 0 perhaps its entry, and above that perhaps the page to look in. */
export interface PageHit {
  level: number;
  entry?: Entry;
  branch?: ObjectId;
}

/** Reads a page only as far as the name. It is several times quicker than `decodeManifest`, and checks less. */
export function searchPage(bytes: Buffer, name: BytePath): PageHit {
  const input = new BinaryReader(bytes, 'manifest');
  checkVersion(input.number('version'), 'manifest');
  if (input.number('type') !== FOLDER_PAGE) throw input.error('it is no page of a folder');
  const hit: PageHit = { level: input.number('level', LIMITS.pageLevels) };
  for (let left = input.number('item count', LIMITS.pageItems); left > 0; left--) {
    const found = input.name('name', LIMITS.nameBytes);
    if (found > name) break;
    if (hit.level > 0) hit.branch = input.id();
    else if (found === name) hit.entry = readEntry(input, found);
    else skipEntry(input);
  }
  return hit;
}

/** The ids that a page refers to, in order and with repeats. */
export function manifestRefs(page: Manifest): ObjectId[] {
  const refs: ObjectId[] = [];
  for (const { id } of page.items) if (id) refs.push(id);
  return refs;
}

export function manifestObject({ helper, keys }: ObjectCodec, page: Manifest): NewObject {
  const bytes = encodeManifest(page);
  return { id: helper.hash(bytes, keys.manifest), bytes, refs: manifestRefs(page) };
}

export function checkVersion(version: number, what: string, known = FORMAT_VERSION): void {
  if (version === known) return;
  throw new HoldfastError(
    version > known ? 'newer_format' : 'malformed',
    `The ${what} has format version ${version}, and this Holdfast reads version ${known}. Update Holdfast to open it.`,
  );
}

function readBranch(input: BinaryReader): Branch {
  return { name: input.name('name', LIMITS.nameBytes), id: input.id() };
}

function readExtent(input: BinaryReader, level: number): Extent {
  const hasId = input.number('extent kind', 1) === 1;
  const size = input.number('extent size');
  if (size === 0 || (!hasId && level > 0)) throw input.error('an extent is empty');
  return { size, id: hasId ? input.id() : null };
}
