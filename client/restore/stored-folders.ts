import { joinPath, pathToText } from '../../core/base/byte-path';
import { hasCode } from '../../core/base/errors';
import type { Entry } from '../../core/format/entry';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';
import { spellingKey } from '../base/disk-spelling';
import type { RestoreJob } from './restore-job';
import type { Respelling, Write } from './restore-plan';

export const FOLDERS_A_ROUND = 256;
const ENTRIES_AHEAD = 30_000;

/** The entries of a stored folder. Of a damaged one, which is reported, those on the pages that are left. */
export async function listStored(job: RestoreJob, path: BytePath, id: ObjectId): Promise<readonly Entry[]> {
  try {
    return await job.tree.list(id);
  } catch (error) {
    job.failed(path, error);
    return salvage(job.tree, id, new Set());
  }
}

/** No page comes twice in a sound folder, and a few that did would unfold into more than memory holds. */
async function salvage(tree: TreeReader, id: ObjectId, seen: Set<ObjectId>): Promise<Entry[]> {
  if (seen.has(id)) return [];
  seen.add(id);
  try {
    const page = await tree.page(id);
    if (page.type !== 'branches') return page.type === 'entries' ? page.items : [];
    return (await Promise.all(page.items.map((branch) => salvage(tree, branch.id, seen)))).flat();
  } catch (error) {
    if (hasCode(error, 'damaged', 'malformed')) return [];
    throw error;
  }
}

/**
 * Gives each entry its path on disk. Reports those that get another name, and reports and drops those not read. With
 * `respellings`, one that is there under another spelling is added to those instead.
 */
export async function placeEntries(
  job: RestoreJob,
  folder: BytePath,
  entries: readonly Entry[],
  present?: readonly BytePath[],
  respellings?: Respelling[],
): Promise<Write[]> {
  const chosen = await job.names.choose(
    folder,
    entries.map(({ name }) => name),
    present,
  );
  const writes: Write[] = [];
  for (const entry of entries) {
    const other = chosen.get(entry.name);
    const path = joinPath(folder, other ?? entry.name);
    if (entry.unread) job.problem(path, 'unread', 'The backup did not read it. Look for it in an earlier snapshot.');
    else {
      if (other && respellings && spellingKey(other) === spellingKey(entry.name))
        respellings.push({ path, name: entry.name, kind: entry.kind });
      else if (other) job.result.renamed.push({ path: pathToText(joinPath(folder, entry.name)), to: pathToText(path) });
      writes.push({ path, entry });
    }
  }
  return writes;
}

/**
 * The writes and all below them, in walk order. Folders are listed ahead, many in one request, but only so far ahead
 * that memory does not grow with the tree.
 */
export async function* expandWrites(job: RestoreJob, writes: readonly Write[]): AsyncGenerator<readonly Write[]> {
  /** A stack, with the first in walk order on top. */
  const unlisted: Write[] = [];
  const listed = new Map<Write, readonly Write[]>();
  let ahead = 0;
  let round: Promise<void> | undefined;

  const found = (items: readonly Write[]) => {
    for (const item of items.toReversed()) {
      if (hasChildren(item)) unlisted.push(item);
      else if (item.entry.kind !== 'folder') job.progress.filesTotal++;
    }
  };
  const listRound = async () => {
    const folders = unlisted.splice(-FOLDERS_A_ROUND);
    const lists = await Promise.all(
      folders.map(async ({ path, entry }) => placeEntries(job, path, await listStored(job, path, entry.id!))),
    );
    for (const [at, list] of lists.entries()) {
      listed.set(folders[at]!, list);
      ahead += list.length;
      found(list);
    }
    round = undefined;
    listAhead();
  };
  // A round that fails stays in `round`, and throws when the walk gets there.
  const listAhead = () => {
    if (unlisted.length > 0 && ahead < ENTRIES_AHEAD) (round ??= listRound()).catch(() => {});
  };

  found(writes);
  const open = [{ items: writes, next: 0 }];
  try {
    for (let top = open.at(-1); top; top = open.at(-1)) {
      listAhead();
      const start = top.next;
      let folder: Write | undefined;
      while (!folder && top.next < top.items.length) {
        const item = top.items[top.next++]!;
        if (hasChildren(item)) folder = item;
      }
      yield top.items.slice(start, top.next);
      if (!folder) open.pop();
      else {
        while (!listed.has(folder)) await (round ??= listRound());
        open.push({ items: listed.get(folder)!, next: 0 });
        ahead -= listed.get(folder)!.length;
        listed.delete(folder);
      }
    }
  } finally {
    ahead = Infinity;
  }
}

function hasChildren({ entry }: Write): boolean {
  return entry.kind === 'folder' && entry.id !== null;
}
