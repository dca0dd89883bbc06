import { displayPath, joinPath, pathToBuffer } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import { blankEntry, type Entry } from '../../core/format/entry';
import { streamFile } from '../../core/tree/file-reader';
import { checkPathSize, type TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { timeSlice } from '../base/time-slice';
import { readTogether, SMALL_FILE } from '../vault/read/read-together';

export interface Member {
  path: BytePath;
  entry: Entry;
  /** Null for a folder. A symlink holds its target. */
  content: Buffer | AsyncIterable<Buffer> | null;
}

const BATCH_BYTES = 4 * MiB;
const BATCH_ENTRIES = 512;
const NOT_READ = 'These could not be read when the snapshot was made, so they are not in the archive:';

/** A folder and all below it, in order. What the snapshot could not read is named in a note beside the folder. */
export async function* archiveMembers(tree: TreeReader, top: Entry): AsyncGenerator<Member> {
  const unread: string[] = [];
  const giveWay = timeSlice();
  let [batch, bytes]: [Member[], number] = [[], 0];
  for await (const member of walk(tree, top)) {
    await giveWay();
    if (member.entry.unread) unread.push(displayPath(member.path));
    else batch.push(member);
    if (isSmall(member)) bytes += member.entry.size;
    if (bytes < BATCH_BYTES && batch.length < BATCH_ENTRIES) continue;
    yield* await withContent(tree, batch);
    [batch, bytes] = [[], 0];
  }
  yield* await withContent(tree, batch);
  if (unread.length === 0) return;
  const [path, content] = [`${top.name}.not-read.txt`, Buffer.from([NOT_READ, ...unread, ''].join('\n'))];
  yield { path, entry: blankEntry(path, 'file', { ...top, mode: 0o644 }), content };
}

const isSmall = ({ entry }: Member) => entry.kind === 'file' && entry.size > 0 && entry.size <= SMALL_FILE;

/** Not by recursion: each member would pass through one generator for every level above it. */
async function* walk(tree: TreeReader, top: Entry): AsyncGenerator<Member> {
  const open = [{ path: '', entries: ([top] as readonly Entry[]).values() }];
  while (open.length > 0) {
    const folder = open.at(-1)!;
    const { done, value: entry } = folder.entries.next();
    if (done) {
      open.pop();
      continue;
    }
    const path = joinPath(folder.path, entry.name);
    checkPathSize(path, open.length - 1);
    yield { path, entry, content: null };
    if (entry.kind === 'folder' && entry.id) open.push({ path, entries: (await tree.list(entry.id)).values() });
  }
}

async function withContent(tree: TreeReader, batch: Member[]): Promise<Member[]> {
  const small = batch.filter(isSmall).map(({ entry }) => entry);
  const read = await readTogether(tree, small);
  let next = 0;
  return batch.map((member) => {
    const { entry } = member;
    if (entry.kind === 'folder') return member;
    if (entry.kind === 'symlink' || entry.size === 0) return { ...member, content: pathToBuffer(entry.target) };
    // Streaming a small file that failed is what brings up its error.
    return { ...member, content: (isSmall(member) && read[next++]) || streamFile(tree, entry) };
  });
}
