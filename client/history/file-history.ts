import pLimit from 'p-limit';
import { pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { whyLeftOut } from '../../core/tree/left-out';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import type { ReadableVault, Step } from '../vault/vault';
import { diffEntries } from './diff';
import { sameContent } from './differing-entries';
import type { FileVersion } from './history-types';
import { listedChanges } from './listed-changes';
import { stepFinder, type FindSteps } from './path-steps';
import { noSuchSource } from './source-snapshots';

/** Several groups of trees are read at once, so that the service and the client work side by side. */
const TREES_A_GROUP = 512;
const GROUPS_AT_ONCE = 3;
const MACHINES_AT_ONCE = 16;

/**
 * The distinct versions of a file, newest first, with its deletions, and under its earlier names too. It may end early
 * once it has `enough` of them.
 */
export async function fileHistory(
  connection: ReadableVault,
  source: string,
  path: string,
  enough = Infinity,
): Promise<FileVersion[]> {
  const findSteps = stepFinder(connection, source, () => connection.snapshots(source));
  // The path is nearly always spelled as it is stored, so its steps need not wait for that answer.
  const [latest] = await Promise.all([connection.latest(source), path && findSteps(path)]);
  if (!latest) throw noSuchSource(source);
  return versionsIn(connection.tree, latest, findSteps, path, enough);
}

/** The same in the source of `latest`. For a source that is one file, the path may be empty. */
export async function versionsIn(
  tree: TreeReader,
  latest: Snapshot,
  findSteps: FindSteps,
  typed: string,
  enough = Infinity,
): Promise<FileVersion[]> {
  const path = pathToText(await storedSpelling(tree, latest, textToPath(typed)));
  const machines = new Set((await findSteps(path)).map(({ machine }) => machine));
  if (machines.size < 2) return versionsOnOneMachine(tree, findSteps, path, enough);
  const found = new Map<string, Promise<Step[]>>();
  const findOnce: FindSteps = (at) => found.get(at) ?? found.set(at, findSteps(at)).get(at)!;
  const limit = pLimit(MACHINES_AT_ONCE);
  const lines = [...machines].map((machine) => {
    const own: FindSteps = async (at) => (await findOnce(at)).filter((step) => step.machine === machine);
    return limit(() => versionsOnOneMachine(tree, own, path, Infinity));
  });
  return mergeLines(await Promise.all(lines));
}

/** Newest first. A machine's first sight of a file that another has is no new file, and no version if it is the same. */
function mergeLines(lines: readonly FileVersion[][]): FileVersion[] {
  const oldestFirst = lines
    .flatMap((versions, line) =>
      versions.map((version, at) => ({ version, line, isFirst: at === versions.length - 1 })),
    )
    .sort((a, b) => (comesBefore(a.version.snapshot, b.version.snapshot) ? -1 : 1));
  const present = new Set<number>();
  const merged: FileVersion[] = [];
  for (const { version, line, isFirst } of oldestFirst) {
    const { entry } = version;
    const newest = merged.at(-1)?.entry;
    if (!isFirst || present.size === 0) merged.push(version);
    else if (!entry || !newest || !sameContent(entry, newest)) merged.push({ ...version, change: 'modified' });
    if (entry) present.add(line);
    else present.delete(line);
  }
  return merged.reverse();
}

async function versionsOnOneMachine(
  tree: TreeReader,
  findSteps: FindSteps,
  path: string,
  enough: number,
): Promise<FileVersion[]> {
  let history: FileVersion[] = [];
  for (let steps = await findSteps(path); ;) {
    const versions = await newestAt(tree, steps, path, enough - history.length);
    const before = new Map(steps.map(({ snapshot, previous }) => [snapshot, previous]));
    const origins = await Promise.all(
      versions.map(async (one) => one.change === 'added' && originOf(tree, before.get(one.snapshot), one)),
    );
    const at = origins.findIndex(Boolean);
    const [from, renamed] = [origins[at], versions[at]];
    if (!from || !renamed) return history.concat(versions);
    history = history.concat(versions.slice(0, at), { ...renamed, change: 'renamed', from });
    if (history.length >= enough) return history;
    path = from;
    steps = (await findSteps(from)).filter(({ snapshot }) => comesBefore(snapshot, renamed.snapshot));
  }
}

/** A typed path may be in another Unicode form than the one that the snapshots' lists of changes use. */
export async function storedSpelling(tree: TreeReader, latest: Snapshot, typed: BytePath): Promise<BytePath> {
  const names = splitPath(typed);
  if (names.length === 0 && latest.kind !== 'folder') return (await tree.list(latest.root))[0]?.name ?? '';
  let entry: Entry | null = /[\x80-\xff]/.test(typed) ? rootEntry(latest) : null;
  for (const [at, name] of names.entries()) {
    entry = entry?.id ? await tree.lookup(entry, name, { typed: true }) : null;
    if (entry) names[at] = entry.name;
  }
  return names.join('/');
}

/** Reads only the last steps, if those have `enough` versions. */
async function newestAt(tree: TreeReader, steps: readonly Step[], path: string, enough: number) {
  for (let last = Math.ceil(1.2 * enough) + 1; last < steps.length; last *= 4) {
    // The oldest may have begun before these steps.
    const versions = (await versionsAt(tree, steps.slice(-last), path)).slice(0, -1);
    if (versions.length >= enough) return versions;
  }
  return versionsAt(tree, steps, path);
}

async function versionsAt(tree: TreeReader, steps: readonly Step[], path: string): Promise<FileVersion[]> {
  const limit = pLimit(GROUPS_AT_ONCE);
  const groups: Promise<(Entry | null)[]>[] = [];
  for (let start = 0; start < steps.length; start += TREES_A_GROUP) {
    const roots = steps.slice(start, start + TREES_A_GROUP).map(({ snapshot }) => rootEntry(snapshot));
    groups.push(limit(() => tree.lookupAll(roots, textToPath(path))));
  }
  const versions: FileVersion[] = [];
  let last: Entry | null = null;
  for (const [at, entry] of (await Promise.all(groups)).flat().entries()) {
    // What was not read is neither a version nor a deletion.
    if (entry?.unread || (entry && last ? sameContent(entry, last) : entry === last)) continue;
    const change = !entry ? 'deleted' : last ? 'modified' : 'added';
    const { snapshot } = steps[at]!;
    const leftOut = entry ? undefined : whyLeftOut(snapshot, path);
    versions.push({ snapshot, path, change, entry, ...(leftOut && { leftOut }) });
    last = entry;
  }
  return versions.reverse();
}

async function originOf(
  tree: TreeReader,
  previous: Step['previous'],
  { snapshot, path }: FileVersion,
): Promise<string | undefined> {
  if (!previous || listedChanges(previous, snapshot)?.every(({ change }) => change !== 'deleted')) return undefined;
  const root = rootEntry(snapshot);
  const differences = await diffEntries(tree, { ...root, id: previous.root }, root);
  return differences.find((one) => one.path === path && one.from)?.from;
}

/** In the order in which the service lists them. */
function comesBefore(a: Snapshot, b: Snapshot): boolean {
  const apart = (field: 'time' | 'receivedAt') => Date.parse(b[field]) - Date.parse(a[field]);
  return (apart('time') || apart('receivedAt') || Number(a.id < b.id)) > 0;
}
