/**
 * A save in a large folder costs in proportion to the change, not to the folder. Only the names that events gave are
 * looked at, and their rows are noted beside the folder's last listing, until a scan lists it again.
 */
import { joinPath, pathToText } from '../../core/base/byte-path';
import type { NewObject, ObjectCodec } from '../../core/format/objects';
import { outlineOf, repageFolder } from '../../core/format/repaging';
import { decodeIds, encodeIds } from '../../core/protocol/wire';
import type { BytePath } from '../../native/helper';
import { Listing } from '../../native/listing';
import {
  entriesOf,
  LEFT_OUT_A_FOLDER,
  openFolder,
  ROW,
  Rows,
  TOTALS,
  totalsOf,
  type FolderState,
  type OpenFolder,
  type RowBytes,
} from './folder-state';

/** A folder with fewer rows is listed in about a millisecond. */
const LARGE_FROM = 500;
/** Past this share of its rows, or this many, amending a folder saves nothing. */
const MOST_AMENDED = { share: 1 / 8, rows: 4000 };

/** The state of some names of a folder, as if it had no others. */
export type Part = Pick<FolderState, 'listing' | 'rows' | 'children' | 'listPages' | 'notes'>;

type ByName<T> = ReadonlyMap<BytePath, T>;

const largeListings = new WeakMap<Buffer, Listing>();

export function isWorthAmending(folder: FolderState, names: number): boolean {
  const { count } = new Rows(folder.rows);
  const amended = names + (folder.amended?.rows.size ?? 0);
  return count >= LARGE_FROM && amended <= Math.min(MOST_AMENDED.rows, count * MOST_AMENDED.share);
}

/** The same state, with what was amended worked into its listing. */
export function flatten(folder: FolderState): FolderState {
  const { amended, ...rest } = folder;
  if (!amended) return folder;
  const pages = encodeIds(amended.outline.flat().map(({ id }) => id));
  return { ...rest, ...rowsBetween(folder, amended.rows, '', undefined), pages };
}

/** `names` are sorted, and lie in the folder at `path`. */
export function partOf(folder: FolderState, path: BytePath, names: readonly BytePath[]): Part {
  const { listing, rows, children } = rowsNamed(folder, names);
  const paths = new Set(names.map((name) => pathToText(joinPath(path, name))));
  const states = Array.from({ length: rows.count }, (_, row) => rows.state(row));
  const notes = {
    ...folder.notes,
    problems: folder.notes.problems.filter((note) => paths.has(note.path)),
    leftOut: folder.notes.leftOut.filter((note) => paths.has(note.path)),
    leftOutCount: states.filter((state) => state === ROW.leftOut).length,
  };
  return { listing: listing.bytes, rows: rows.bytes, children, listPages: only(folder.listPages, names), notes };
}

/** The folder with `now` in the place of `was`, which are both of these `names`, and the pages that this takes. */
export function amend(
  codec: ObjectCodec,
  folder: FolderState,
  { names, was, now }: { names: readonly BytePath[]; was: Part; now: Part },
): { state: FolderState; pages: NewObject[] } {
  const found = openFolder(now);
  const rows = new Map(folder.amended?.rows);
  for (const name of names) rows.set(name, rowNamed(found, name));
  const children = replace(folder.children, was.children, now.children);
  const old = folder.amended?.outline ?? outlineOf(namesInTree(folder), decodeIds(folder.pages));
  const { outline, pages } = repageFolder(codec, old, names, (from, to) =>
    entriesOf(codec.helper, openFolder({ ...rowsBetween(folder, rows, from, to), children })),
  );

  const totals = { ...folder.totals };
  const [less, more] = [totalsOf(openFolder(was), was.notes), totalsOf(found, now.notes)];
  for (const count of TOTALS) totals[count] += more[count] - less[count];
  const others = <T>(all: readonly T[], gone: readonly T[]) => all.filter((note) => !gone.includes(note));
  const notes = {
    ...folder.notes,
    settled: folder.notes.settled && now.notes.settled,
    problems: [...others(folder.notes.problems, was.notes.problems), ...now.notes.problems],
    leftOut: [...now.notes.leftOut, ...others(folder.notes.leftOut, was.notes.leftOut)].slice(0, LEFT_OUT_A_FOLDER),
    leftOutCount: folder.notes.leftOutCount - was.notes.leftOutCount + now.notes.leftOutCount,
  };
  const listPages = replace(folder.listPages, was.listPages, now.listPages);
  const id = outline.at(-1)![0]!.id;
  return { state: { ...folder, id, children, listPages, notes, totals, amended: { rows, outline } }, pages };
}

/** The rows of those of these sorted names that the folder has. */
export function rowsNamed(folder: FolderState, names: readonly BytePath[]): OpenFolder {
  const listed = lastListed(folder);
  const found = names.map((name) => folder.amended?.rows.get(name) ?? rowNamed(listed, name));
  return openFolder({ ...joinRows(found), children: only(folder.children, names) });
}

/** Two states of a folder, less the rows that are known to be the same. */
export function rowsToCompare(before: FolderState, after: FolderState): [OpenFolder, OpenFolder] {
  const sameListing = before.listing === after.listing && before.rows === after.rows;
  if (!sameListing) return [openFolder(flatten(before)), openFolder(flatten(after))];
  const names = new Set([
    ...namesThatDiffer(before.amended?.rows, after.amended?.rows),
    ...namesThatDiffer(before.children, after.children),
  ]);
  const sorted = [...names].sort();
  return [rowsNamed(before, sorted), rowsNamed(after, sorted)];
}

function lastListed(folder: FolderState): OpenFolder {
  const listing = largeListings.get(folder.listing) ?? new Listing(folder.listing);
  if (listing.count >= LARGE_FROM) largeListings.set(folder.listing, listing);
  return { listing, rows: new Rows(folder.rows), children: folder.children };
}

function* namesInTree(folder: FolderState): Generator<{ name: BytePath }> {
  const { listing, rows } = lastListed(folder);
  for (let row = 0; row < listing.count; row++) if (rows.inTree(row)) yield { name: listing.name(row) };
}

function rowsBetween(
  folder: FolderState,
  amended: ByName<RowBytes>,
  from: BytePath,
  to: BytePath | undefined,
): RowBytes {
  const listed = lastListed(folder);
  const { listing } = listed;
  const pieces: RowBytes[] = [];
  let next = listing.countBefore(from);
  const names = [...amended.keys()].filter((name) => name >= from && (to === undefined || name < to));
  for (const name of names.sort()) {
    const row = listing.countBefore(name);
    pieces.push(slice(listed, next, row), amended.get(name)!);
    next = listing.find(name) < 0 ? row : row + 1;
  }
  return joinRows([...pieces, slice(listed, next, to === undefined ? listing.count : listing.countBefore(to))]);
}

function rowNamed(folder: OpenFolder, name: BytePath): RowBytes {
  const row = folder.listing.find(name);
  return row < 0 ? slice(folder, 0, 0) : slice(folder, row, row + 1);
}

function slice({ listing, rows }: OpenFolder, from: number, to: number): RowBytes {
  return { listing: listing.slice(from, to), rows: rows.slice(from, to) };
}

function joinRows(pieces: readonly RowBytes[]): RowBytes {
  return {
    listing: Buffer.concat(pieces.map(({ listing }) => listing)),
    rows: Buffer.concat(pieces.map(({ rows }) => rows)),
  };
}

function only<T>(all: ByName<T>, names: readonly BytePath[]): ByName<T> {
  return new Map(names.filter((name) => all.has(name)).map((name) => [name, all.get(name)!]));
}

/** Keeps the order of the names. */
function replace<T>(all: ByName<T>, was: ByName<T>, now: ByName<T>): ByName<T> {
  if (was.size + now.size === 0) return all;
  const result = new Map([...all, ...now]);
  for (const name of was.keys()) if (!now.has(name)) result.delete(name);
  const added = [...now.keys()].some((name) => !all.has(name));
  return added ? new Map([...result].sort(([a], [b]) => (a < b ? -1 : 1))) : result;
}

function namesThatDiffer<T>(a: ByName<T> = new Map(), b: ByName<T> = new Map()): BytePath[] {
  return a === b ? [] : [...a.keys(), ...b.keys()].filter((name) => a.get(name) !== b.get(name));
}
