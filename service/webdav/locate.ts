import DataLoader from 'dataloader';
import { LRUCache } from 'lru-cache';
import { pathToText } from '../../core/base/byte-path';
import { LIMITS } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { toSourceName, type Snapshot, type VaultReader } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { batches } from '../base/batches';
import { timeSlice } from '../base/time-slice';
import { notRead } from '../http/send-file';
import { dated, followCalendar, type DatedSnapshot } from './calendar';
import { followLink } from './follow-link';
import { madeFolder, type Resource } from './resource';

/** Each may take hundreds of look-ups. */
const LINKS_AT_ONCE = 32;

/** What lies at a path below the WebDAV root, or null. */
export async function locate(vault: VaultReader, path: readonly BytePath[]): Promise<Resource | null> {
  const [typed, branch, ...rest] = path;
  if (typed === undefined) {
    const sources = await vault.sources();
    const times = sources.map(({ latest }) => latest.time).sort();
    const members = async () => sources.map(({ name, latest }) => madeFolder(name, latest.time));
    return { entry: madeFolder('webdav', times.at(-1)), members };
  }
  const source = pathToText(typed).normalize('NFC');
  if (source !== toSourceName(source, LIMITS.sourceNameBytes)) return null;
  if (branch === 'snapshots') return inHistory(vault, source, rest);
  const latest = await latestOf(vault, source);
  if (!latest) return null;
  if (branch !== undefined) return branch === 'latest' ? inSnapshot(vault.tree, latest, branch, rest) : null;
  const members = async () => ['latest', 'snapshots'].map((name) => madeFolder(name, latest.time));
  return { entry: madeFolder(source, latest.time), members };
}

const latestLoaders = new WeakMap<VaultReader, DataLoader<string, Snapshot | null>>();

/** Requests that arrive together share one look-up. Nothing is kept, so a save shows at once. */
function latestOf(vault: VaultReader, source: string): Promise<Snapshot | null> {
  const lookUp = (names: readonly string[]) => {
    const found = new Map([...new Set(names)].map((name) => [name, vault.latest(name)]));
    return Promise.all(names.map((name) => found.get(name)!));
  };
  if (!latestLoaders.has(vault)) {
    latestLoaders.set(vault, new DataLoader(lookUp, { cache: false, batchScheduleFn: (run) => setImmediate(run) }));
  }
  return latestLoaders.get(vault)!.load(source);
}

/** Spares each file of a snapshot the reading of its source's whole history. */
const recentlyNamed = new WeakMap<VaultReader, LRUCache<string, Snapshot>>();

async function inHistory(vault: VaultReader, source: string, path: BytePath[]): Promise<Resource | null> {
  const recent = recentlyNamed.get(vault) ?? new LRUCache<string, Snapshot>({ max: 16, ttl: 5 * SECOND });
  recentlyNamed.set(vault, recent);
  const key = (used: number) => [source, ...path.slice(0, used)].join('/');
  const enter = (snapshot: Snapshot, used: number) =>
    inSnapshot(vault.tree, snapshot, path[used - 1]!, path.slice(used));
  for (let used = 2; used <= Math.min(path.length, 5); used++) {
    const known = recent.get(key(used));
    if (known) return enter(known, used);
  }
  const all: DatedSnapshot[] = (await vault.snapshots(source)).map(dated);
  const found = all.length > 0 ? followCalendar(all, path) : null;
  if (!found || 'entry' in found) return found;
  recent.set(key(found.used), found.snapshot);
  return enter(found.snapshot, found.used);
}

async function inSnapshot(
  tree: TreeReader,
  snapshot: Snapshot,
  as: string,
  path: BytePath[],
): Promise<Resource | null> {
  const above: Entry[] = [];
  let entry: Entry = { ...madeFolder(as, snapshot.time), id: snapshot.root };
  for (const name of path) {
    if (entry.kind !== 'folder') return null;
    if (entry.unread) throw notRead(entry);
    above.push(entry);
    const next = await tree.lookup(entry, name, { typed: true });
    if (!next) return null;
    entry = next;
  }
  if (entry.kind === 'symlink') return { entry: await followLink(tree, above, entry) };
  if (entry.kind === 'file') return { entry, folder: above.at(-1)!.id! };
  const members = async () => {
    if (!entry.id) throw notRead(entry);
    const entries = await tree.list(entry.id);
    const links = entries.filter(({ kind }) => kind === 'symlink');
    const followed: Entry[] = [];
    const giveWay = timeSlice();
    for (const some of batches(links, LINKS_AT_ONCE)) {
      followed.push(...(await Promise.all(some.map((link) => followLink(tree, [...above, entry], link)))));
      await giveWay();
    }
    let next = 0;
    return entries.map((each) => (each.kind === 'symlink' ? followed[next++]! : each));
  };
  return { entry, members };
}
