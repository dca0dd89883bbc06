import { readFile } from 'node:fs/promises';
import { BinaryReader, BinaryWriter, ID_BYTES } from '../../core/base/binary';
import { hashStored } from '../../core/format/frame';
import type { ObjectCodec } from '../../core/format/objects';
import type { BytePath } from '../../native/helper';
import { replaceFile } from '../home/state-file';
import { flatten } from './amendments';
import { TOTALS, type FolderNotes, type FolderState, type Totals } from './folder-state';

/** The last snapshot that this client made of a source, and the state that it was made from. */
export interface Baseline {
  snapshotId: string;
  root: FolderState;
}

/** Raised whenever the layout of a cache changes. A cache of another version is ignored, never converted. */
const CACHE_VERSION = 1;

const USUAL_NOTES: FolderNotes = {
  ignoreFiles: [],
  ignoreText: '',
  settled: true,
  problems: [],
  leftOut: [],
  leftOutCount: 0,
};
const USUAL_JSON = JSON.stringify(USUAL_NOTES);

/** A baseline as a cache file holds it. */
export interface Cached extends Baseline {
  checksum: string;
}

/** Null if there is none, or if it is damaged: the cache is only a hint. */
export async function readCache(codec: ObjectCodec, file: string): Promise<Cached | null> {
  try {
    const [bytes, note] = await Promise.all([readFile(file), readFile(noteFile(file), 'latin1').catch(() => '')]);
    const [checksum, body] = [bytes.toString('hex', 0, ID_BYTES), bytes.subarray(ID_BYTES)];
    if ((await hashStored(codec, body)) !== checksum) return null;
    const input = new BinaryReader(body, 'cache');
    if (input.number('version') !== CACHE_VERSION) return null;
    const first = input.name('snapshot');
    const later = new RegExp(`^([0-9a-f]{32}) ${checksum}$`).exec(note)?.[1];
    return { snapshotId: later ?? first, root: readFolder(input), checksum };
  } catch {
    return null;
  }
}

/**
 * If the state is the one that was `cached`, only a note with the later snapshot is written. It names the cache's
 * checksum, so it means nothing once another process has replaced that.
 */
export async function writeCache(
  codec: ObjectCodec,
  file: string,
  { snapshotId, root }: Baseline,
  cached?: Cached | null,
): Promise<Cached> {
  if (cached && sameState(cached.root, root)) {
    if (snapshotId !== cached.snapshotId) await replaceFile(noteFile(file), `${snapshotId} ${cached.checksum}`);
    return { snapshotId, root, checksum: cached.checksum };
  }
  const out = new BinaryWriter(roughSize(root)).number(CACHE_VERSION).name(snapshotId);
  writeFolder(out, root);
  const body = out.finish();
  const checksum = await hashStored(codec, body);
  await replaceFile(file, [Buffer.from(checksum, 'hex'), body]);
  return { snapshotId, root, checksum };
}

const noteFile = (cache: string) => `${cache}-snapshot`;

function sameState(a: FolderState, b: FolderState | undefined): boolean {
  if (a === b) return true;
  if (a.id !== b?.id || a.amended !== b.amended || !a.listing.equals(b.listing) || !a.rows.equals(b.rows)) return false;
  if (JSON.stringify(a.notes) !== JSON.stringify(b.notes)) return false;
  return [...a.children].every(([name, child]) => sameState(child, b.children.get(name)));
}

function roughSize(folder: FolderState): number {
  let size = 512 + folder.pages.length + folder.listing.length + folder.rows.length;
  for (const pages of folder.listPages.values()) size += 256 + pages.length;
  for (const child of folder.children.values()) size += roughSize(child);
  return size;
}

function writeFolder(out: BinaryWriter, state: FolderState): void {
  const folder = flatten(state);
  const notes = JSON.stringify(folder.notes);
  out.id(folder.id).bytes(folder.pages).bytes(folder.listing).bytes(folder.rows);
  out.bytes(Buffer.from(notes === USUAL_JSON ? '' : notes));
  for (const count of TOTALS) out.number(folder.totals[count]);
  out.number(folder.listPages.size);
  for (const [name, pages] of folder.listPages) out.name(name).bytes(pages);
  out.number(folder.children.size);
  for (const [name, child] of folder.children) writeFolder(out.name(name), child);
}

function readFolder(input: BinaryReader): FolderState {
  const named = <T>(read: () => T) =>
    new Map<BytePath, T>(input.list('item', Infinity, () => [input.name('name'), read()] as const));
  const [id, pages, listing, rows, notes] = [
    input.id(),
    input.bytes('pages'),
    input.bytes('listing'),
    input.bytes('rows'),
    input.bytes('notes'),
  ];
  const totals = {} as Totals;
  for (const count of TOTALS) totals[count] = input.number(count);
  return {
    id,
    pages,
    listing,
    rows,
    notes: notes.length > 0 ? (JSON.parse(notes.toString()) as FolderNotes) : USUAL_NOTES,
    totals,
    listPages: named(() => input.bytes('pages')),
    children: named(() => readFolder(input)),
  };
}
