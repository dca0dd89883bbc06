import { rm } from 'node:fs/promises';
import { HoldfastError } from '../../../core/base/errors';
import { PathCutter } from '../../../core/tree/path-cutter';
import { snapshotsOf } from '../../history/source-snapshots';
import { otherHost } from '../../history/machines';
import { isFromElsewhere, madeHere } from '../../home/machine-id';
import { readJson, replaceFile } from '../../home/state-file';
import { sourceFile } from '../../home/vault-folder';
import { holdsReplaced } from '../../source/replaced-source';
import type { Connection } from '../../vault/vault';
import { readHistory, type SourceHistory } from './lifetimes';
import { wouldComeBack } from './on-disk';
import { PurgePlan } from './plan';
import type { ForgetPathOptions, ForgetPathResult } from './purge-types';
import { rewriteEverywhere } from './rewrite';
import { readRange, readTypedPaths } from './selection';
import { Survivors } from './survivors';

const SNAPSHOTS_AT_ONCE = 100;

/** A purge that was cut off may have removed the very rename that led it to a name, so it leaves a note of its plan. */
interface UnfinishedPurge {
  request: string;
  further: [id: string, paths: string[]][];
}

/**
 * Takes paths out of a source's snapshots and its safety copies, here and on the service, and tells what survives. If it
 * is cut off, run it again. A prune then removes the bytes.
 */
export async function forgetPath(connection: Connection, options: ForgetPathOptions): Promise<ForgetPathResult> {
  const typed = readTypedPaths(options.path);
  if (!options.dryRun && connection.info.role !== 'admin') {
    const has = `this key has "${connection.info.role}"`;
    throw new HoldfastError('forbidden', `This needs a key with the role "admin", and ${has}.`);
  }
  const snapshots = await snapshotsOf(connection, options.source);
  const inRange = readRange(snapshots, options);
  const main = await readHistory(connection.tree, snapshots, options);
  const historyOf = async (name: string) => readHistory(connection.tree, await connection.snapshots(name), options);
  const others = (await connection.sources()).filter(({ name }) => name !== main.source);

  const plan = new PurgePlan(main, typed, inRange);
  plan.followRenames(options.renames ?? true);
  const purged = [main];
  for (const { name } of others.filter(({ latest }) => holdsReplaced(latest))) purged.push(await historyOf(name));
  for (const safety of purged.slice(1)) plan.addSafetyCopies(safety);
  const note = sourceFile(connection, main.source, 'purge');
  const request = JSON.stringify([
    typed.map(({ path }) => path),
    options.since,
    options.until,
    options.renames ?? true,
  ]);
  const unfinished = await readJson<UnfinishedPurge>(note);
  for (const [id, paths] of unfinished?.request === request ? unfinished.further : [])
    for (const path of paths) plan.add(id, path);

  const removed = plan.removed(purged);
  const survivors = new Survivors(plan, purged, removed);
  const unsearched: ForgetPathResult['unsearched'] = [];
  const search = (history: SourceHistory) => {
    survivors.findCopies(history);
    for (const { source, id } of history.unreadable) unsearched.push({ source, id });
  };
  await survivors.findInSource(connection.tree, main);
  purged.forEach(search);
  for (const { name, latest } of removed.length > 0 ? others : []) {
    if (!holdsReplaced(latest)) search(await historyOf(name));
  }
  const rewritten = await touchedSnapshots(connection, main, plan);
  const latest =
    snapshots.findLast((snapshot) => !isFromElsewhere(snapshot, connection.home)) ??
    snapshots.findLast((snapshot) => madeHere(snapshot, connection.home));
  const watchOut = latest && inRange(snapshots.at(-1)!);
  const onDisk = watchOut ? await wouldComeBack(connection, latest, plan.named, options) : [];

  if (!options.dryRun) {
    if (removed.length > 0 && options.confirm && !(await options.confirm(removed)))
      throw new HoldfastError('cancelled', 'Nothing was removed.');
    const further = [...plan.further].map(([id, paths]): [string, string[]] => [id, [...paths]]);
    // A purge must work where the home cannot be written.
    if (further.length > 0) await replaceFile(note, JSON.stringify({ request, further })).catch(() => {});
    const sources = new Set([main.source, ...removed.map(({ source }) => source)]);
    await rewriteEverywhere(connection.remote, [...sources], plan.rewriter(), options);
    if (further.length > 0) await rm(note, { force: true }).catch(() => {});
  }
  const elsewhere = snapshots.filter((snapshot) => snapshot.cause !== 'upload' && otherHost(snapshot, connection.home));
  return {
    rewritten,
    removed,
    unmatched: plan.unmatched(removed),
    survivors: survivors.list(),
    unsearched,
    otherHosts: [...new Set(elsewhere.map(({ host }) => host))],
    onDisk,
    stillAt: onDisk[0] ?? null,
  };
}

/** Trying the cuts also finds, before anything is changed, a snapshot that is too damaged to be rewritten. */
async function touchedSnapshots(connection: Connection, main: SourceHistory, plan: PurgePlan): Promise<string[]> {
  const cutter = new PathCutter(connection);
  const ids: string[] = [];
  for (let at = 0; at < main.snapshots.length; at += SNAPSHOTS_AT_ONCE) {
    const some = main.snapshots.slice(at, at + SNAPSHOTS_AT_ONCE);
    const cuts = await Promise.all(some.map((snapshot) => cutter.without(snapshot, plan.pathsOf(snapshot))));
    for (const cut of cuts) if (cut) ids.push(cut.id);
    cutter.pages.clear();
  }
  return ids;
}
