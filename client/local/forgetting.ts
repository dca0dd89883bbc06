/** Makes a journal forget what the vault has forgotten, so that a removed secret neither stays here nor comes back. */
import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { joinPath, pathToBuffer, textToPath } from '../../core/base/byte-path';
import { framesOf } from '../../core/format/frame-grouper';
import type { StoredSnapshot } from '../../core/protocol/snapshots';
import { composed, PathCutter } from '../../core/tree/path-cutter';
import type { Snapshot } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { Connection } from '../vault/vault';
import { evict } from './eviction';
import type { Journal } from './journal';
import type { JournalEntry } from './journal-snapshots';

const IDS_A_LOOKUP = 1000;

export interface Followed {
  /** How many snapshots the service has lost. */
  lost: number;
  /** Paths that were cut from the newest snapshot, though the folder still has them. */
  stillInFolder: BytePath[];
}

/**
 * Asks the service about the snapshots that it has acknowledged. Those that it has forgotten go, a path that it has cut
 * is cut here too, and those that it has lost wait to be sent again.
 */
export async function followService(journal: Journal, remote: Connection, call: CallOptions): Promise<Followed> {
  const sent = (await journal.snapshots.all()).filter(({ wasSent }) => wasSent);
  const [forgotten, lost] = [[] as string[], [] as JournalEntry[]];
  /** For each snapshot that the service has, oldest first, what it has cut from it. */
  const cutThere = new Map<string, ReadonlySet<string>>();
  const tree = treeOf(journal, remote);
  for (let at = 0; at < sent.length; at += IDS_A_LOOKUP) {
    const some = sent.slice(at, at + IDS_A_LOOKUP);
    const known = await remote.lookup(
      some.map(({ request }) => request.id),
      call,
    );
    const there = new Map(known.snapshots.map((stored) => [stored.id, stored]));
    forgotten.push(...known.forgotten);
    for (const entry of some) {
      const { id, root } = entry.request;
      const now = there.get(id);
      if (!now && entry.state === 'sent' && !known.forgotten.includes(id)) lost.push(entry);
      if (now?.root === root) await followDetails(journal, entry, now);
      if (!now) continue;
      // A page that cannot be read any more was pruned, and then a commit cannot bring the path back either.
      const paths = now.root === root ? [] : await pathsRemoved(tree, root, now.root).catch(() => []);
      if (now.root !== root && paths.length === 0) forgotten.push(id);
      else cutThere.set(id, new Set(paths.map(composed)));
    }
  }
  const everCut = new Set([...cutThere.values()].flatMap((paths) => [...paths]));
  if (forgotten.length + everCut.size > 0) await journal.file.set('eraseDue', true);
  if (forgotten.length > 0) await journal.snapshots.remove(forgotten);
  let stillInFolder: BytePath[] = [];
  if (everCut.size > 0) {
    // A purge may have ended at a time, or with a name's use. What waits loses only what the snapshot before it has lost.
    const [wasSent, cutLast] = [new Set(sent.map(({ request }) => request.id)), [...cutThere.values()].at(-1)!];
    const pathsOf = (id: string) => cutThere.get(id) ?? (wasSent.has(id) ? everCut : cutLast);
    const newest = await journal.snapshots.newest();
    await rewriteJournal(journal, remote, async (cutter, snapshot) => {
      const cut = await cutter.without(snapshot, pathsOf(snapshot.id));
      if (cut && snapshot.id === newest?.request.id) stillInFolder = onDisk(snapshot, pathsOf(snapshot.id));
      return cut;
    });
  }
  if (lost.length > 0) {
    await journal.objects.distrustService();
    await journal.snapshots.sendAgain(lost);
  }
  return { lost: lost.length, stillInFolder };
}

function onDisk({ path: folder }: Snapshot, paths: Iterable<BytePath>): BytePath[] {
  return [...paths].filter((path) => existsSync(pathToBuffer(joinPath(textToPath(folder), path))));
}

/** Gives a snapshot without what is to go, or null if it stays as it is. */
export type Rewriter = (cutter: PathCutter, snapshot: Snapshot) => Promise<Snapshot | null>;

/** Returns how many snapshots it has changed. Their old objects stay until `erase`. */
export async function rewriteJournal(journal: Journal, remote: Connection, rewrite: Rewriter): Promise<number> {
  const cutter = new PathCutter({ tree: treeOf(journal, remote), codec: remote.codec });
  let changed = 0;
  for (const entry of await journal.snapshots.all()) {
    const next = await rewrite(cutter, journal.snapshots.decode(entry)).catch((error: unknown) => {
      if (entry.state !== 'sent') throw error;
    });
    if (next === null) continue;
    changed++;
    if (!next) await journal.snapshots.remove([entry.request.id]);
    else {
      await journal.objects.add(await framesOf(remote.codec, cutter.pages.values()));
      cutter.pages.clear();
      await journal.snapshots.rewrite(entry, next);
    }
  }
  return changed;
}

/** Deletes every byte that no snapshot reaches. If the folder's writer is busy, that does it at its next quiet moment. */
export async function erase(journal: Journal): Promise<void> {
  await journal.file.set('eraseDue', true);
  if (await evict(journal, null, { erase: true })) await journal.file.set('eraseDue', false);
}

/** A title may have been removed, or a label set. */
async function followDetails(
  journal: Journal,
  { request, time, patch }: JournalEntry,
  stored: StoredSnapshot,
): Promise<void> {
  const { details, label, pinned } = stored;
  const next = { ...request, details, ...(!patch && { label, pinned }) };
  if (isDeepStrictEqual(next, request)) return;
  try {
    journal.snapshots.decode({ request: next, time });
  } catch {
    // It is forged, which a list of the service's snapshots will say.
    return;
  }
  await journal.snapshots.replace(next);
}

function treeOf(journal: Journal, remote: Connection): TreeReader {
  return new TreeReader({
    read: async (kind, ids) => {
      const here = await journal.source.read(kind, ids);
      const lacking = ids.filter((_, at) => here[at] instanceof Error);
      const there = lacking.length > 0 ? await remote.objects.read(kind, lacking) : [];
      return here.map((bytes) => (bytes instanceof Error ? there.shift()! : bytes));
    },
  });
}

async function pathsRemoved(tree: TreeReader, before: ObjectId, after: ObjectId, folder = ''): Promise<BytePath[]> {
  const now = new Map((await tree.list(after)).map((entry) => [entry.name, entry]));
  const removed: BytePath[] = [];
  for (const { name, kind, id } of await tree.list(before)) {
    const [path, entry] = [joinPath(folder, name), now.get(name)];
    if (!entry) removed.push(path);
    else if (kind === 'folder' && id && entry.id && id !== entry.id)
      removed.push(...(await pathsRemoved(tree, id, entry.id, path)));
  }
  return removed;
}
