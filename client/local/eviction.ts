/** Takes out of a journal what the service has, or what was forgotten. */
import { DAY } from '../../core/base/units';
import { framesOf } from '../../core/format/frame-grouper';
import type { Entry } from '../../core/format/entry';
import { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import type { Journal } from './journal';
import type { JournalFile, Queries } from './journal-file';
import { deleteEmptyFrames, idLists, LISTED_IDS } from './journal-objects';
import type { JournalEntry } from './journal-snapshots';

export const RECENT = { age: 30 * DAY, snapshots: 5000 };
/** About what an object's row and its place in the index take. */
const ROW_BYTES = 120;

/** How much history stays, beside the newest snapshot and all that the service lacks. */
export interface Allowance {
  /** For the whole journal. */
  bytes: number;
  /** Older snapshots get this much even where the newest takes all of `bytes`. */
  historyBytes: number;
  snapshots: number;
}

/**
 * Evicts the oldest delivered snapshots, and deletes what none of the others reaches. With `erase`, no byte of that stays in
 * a frame. Returns false if a snapshot was being made meanwhile, and some of that had to stay.
 */
export async function evict(journal: Journal, allowance: Allowance | null, { erase = false } = {}): Promise<boolean> {
  const { captures, file } = journal;
  const begun = captures.running > 0 ? -1 : captures.begun;
  const entries = await journal.snapshots.all();
  const { live, evicted } = await chooseKept(journal, entries, allowance);
  await journal.snapshots.remove(evicted.map(({ request }) => request.id));
  const stillRight = async (queries: Queries) => {
    const later = await queries.all('select 1 from snapshots where seq > ?', [entries.at(-1)?.seq ?? 0]);
    return later.length === 0 && captures.begun === begun;
  };
  const complete = await journal.sweep(live, stillRight);
  await compactFrames(journal, erase ? 1 : 0.5);
  await file.shrink();
  return complete;
}

/** Objects are counted for the newest snapshot that reaches them, so the baseline is not taken for old. */
async function chooseKept(journal: Journal, entries: readonly JournalEntry[], allowance: Allowance | null) {
  const sql = 'select id, 1.0 * length(stored) / max(plainSize, 1) as ratio from frames';
  const ratios = new Map(
    (await journal.file.all<{ id: number; ratio: number }>(sql)).map((row) => [row.id, row.ratio]),
  );
  const live = new Set<ObjectId>();
  let bytes = 0;
  const keep = async (kept: readonly JournalEntry[]) => {
    for await (const objects of journal.objects.below(
      kept.map(({ request }) => request.root),
      live,
    )) {
      for (const { size, frame } of objects) bytes += ROW_BYTES + size * (ratios.get(frame ?? 0) ?? 0);
    }
  };
  const lastSent = entries.findLast(({ state }) => state === 'sent');
  const mustStay = (entry: JournalEntry) =>
    entry.state === 'sent' ? entry === lastSent || entry.patch !== null : entry.state !== 'partial';
  await keep(allowance ? entries.filter(mustStay) : entries);
  if (!allowance) return { live, evicted: [] };

  const most = Math.max(allowance.bytes, bytes + allowance.historyBytes);
  const since = new Date(Date.now() - RECENT.age).toISOString();
  const evicted = entries.filter((entry) => !mustStay(entry));
  for (let kept = 0; kept < allowance.snapshots && bytes < most && (evicted.at(-1)?.time ?? '') > since; kept++) {
    await keep([evicted.pop()!]);
  }
  return { live, evicted };
}

/** Writes anew each frame of which less than `share` is still wanted. */
async function compactFrames({ file, objects, keys }: Journal, share: number): Promise<void> {
  const sparse = await file.all<{ id: number }>(
    'select id from frames where (select total(size) from objects where frame = frames.id) < ? * plainSize',
    share,
  );
  for (const { id } of sparse) {
    const [frame, wanted] = await Promise.all([objects.frame(id), objects.inFrame(id)]);
    if (frame) await objects.add(await framesOf(keys.codec, await objects.open(frame, wanted)), { onlyMoved: true });
    await file.transaction(async (queries) => {
      // What has not moved was damaged.
      await queries.run('update objects set frame = null where frame = ?', [id]);
      await queries.run('delete from frames where id = ?', [id]);
    });
  }
}

/** Drops the bytes of all chunks that the service has. That is safe at any time, in any process, since their ids stay. */
export async function dropSentChunks(file: JournalFile): Promise<void> {
  await file.transaction(async (queries) => {
    await queries.run('update objects set frame = null where sent and refs is null and frame is not null');
    await deleteEmptyFrames(queries);
  });
  await file.shrink();
}

/** Does the same for the files in a tree that have more than `size` bytes, which would crowd out all history. */
export async function dropLargeFiles(journal: Journal, root: ObjectId, size: number): Promise<void> {
  const tree = new TreeReader(journal.source);
  const largeBelow = async (folder: ObjectId): Promise<Entry[]> => {
    const large = (await tree.list(folder).catch(() => [])).filter((entry) => entry.id && entry.size > size);
    return (
      await Promise.all(large.map(async (entry) => (entry.kind === 'folder' ? largeBelow(entry.id!) : entry)))
    ).flat();
  };
  const files = (await largeBelow(root)).map(({ id }) => id!);
  if (files.length === 0) return;
  const chunks: ObjectId[][] = [];
  for await (const objects of journal.objects.below(files, new Set())) {
    chunks.push(objects.flatMap(({ id, refs, frame }) => (refs || frame === null ? [] : id)));
  }
  await journal.file.transaction(async (queries) => {
    const update = `update objects set frame = null where sent and id in ${LISTED_IDS}`;
    for (const some of idLists(chunks.flat())) await queries.run(update, [some]);
    await deleteEmptyFrames(queries);
  });
  await compactFrames(journal, 0.5);
  await journal.file.shrink();
}
