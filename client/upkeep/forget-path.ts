import { existsSync } from 'node:fs';
import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToBuffer, pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import type { Rewrite } from '../../core/protocol/maintenance';
import { composed, PathCutter, snapshotWithout } from '../../core/tree/path-cutter';
import type { Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import type { JobOptions } from '../base/call-options';
import { snapshotsOf } from '../history/source-snapshots';
import { madeHere } from '../home/machine-id';
import { cutPath, erase } from '../local/forgetting';
import { VaultJournals } from '../local/vault-journals';
import { commitOf } from '../seal/snapshot-codec';
import type { Connection } from '../vault/vault';
import { repack } from './repack';

const SNAPSHOTS_AT_ONCE = 100;
const ATTEMPTS = 3;

export interface ForgetPathOptions extends JobOptions {
  source: string;
  /** A file or a folder, relative to the source. */
  path: string;
  dryRun?: boolean;
}

export interface ForgetPathResult {
  /** The snapshots that held or named the path, oldest first. */
  rewritten: string[];
  /** Where the path still is on this machine, so that the next backup would bring it back. */
  stillAt: string | null;
}

/** Takes a path out of every snapshot of a source, here and on the service. If it is cut off, run it again. A prune then removes the bytes. */
export async function forgetPath(connection: Connection, options: ForgetPathOptions): Promise<ForgetPathResult> {
  const names = splitPath(textToPath(options.path));
  if (names.length === 0 || names.includes('..')) {
    throw new HoldfastError('usage', 'The path must name something inside the source, such as config/.env.');
  }
  const latest = (await snapshotsOf(connection, options.source)).at(-1)!;
  // First, so that the sender cannot put it back behind the rewriting.
  const waiting = await cutFromJournals(connection.remote, latest.source, names, options);
  const rewritten = await cutFromService(connection.remote, names, options);
  const below = latest.kind === 'folder' ? names : [];
  const stillAt = madeHere(latest, connection.home) ? await findOnDisk(latest.path, below) : null;
  return { rewritten: [...new Set([...rewritten, ...waiting])], stillAt };
}

async function cutFromJournals(
  remote: Connection,
  source: string,
  names: BytePath[],
  { dryRun }: ForgetPathOptions,
): Promise<string[]> {
  const journals = new VaultJournals(remote);
  const waiting: string[] = [];
  try {
    for (const journal of await journals.list()) {
      if (!(await journal.snapshots.all()).some((entry) => journal.snapshots.decode(entry).source === source)) continue;
      waiting.push(...(await cutPath(journal, remote, source, names, { dryRun })));
      if (!dryRun) await erase(journal);
    }
    return waiting;
  } finally {
    journals.close();
  }
}

async function cutFromService(remote: Connection, names: BytePath[], options: ForgetPathOptions): Promise<Set<string>> {
  const rewritten = new Set<string>();
  for (let attempt = 1; ; attempt++) {
    try {
      await rewriteAll(remote, await remote.snapshots(options.source), names, rewritten, options);
      return rewritten;
    } catch (error) {
      // A prune took the new pages before they were used, or another rewrite came first.
      if (attempt === ATTEMPTS || !hasCode(error, 'objects_missing', 'conflict')) throw error;
    }
  }
}

async function rewriteAll(
  connection: Connection,
  snapshots: readonly Snapshot[],
  names: BytePath[],
  rewritten: Set<string>,
  options: ForgetPathOptions,
): Promise<void> {
  const { control, onProgress, dryRun } = options;
  const cutter = new PathCutter(connection, names);
  for (let at = 0; at < snapshots.length; at += SNAPSHOTS_AT_ONCE) {
    onProgress?.({ stage: 'rewriting', done: at, total: snapshots.length });
    await control?.checkpoint();
    const some = snapshots.slice(at, at + SNAPSHOTS_AT_ONCE);
    const cuts = await Promise.all(some.map(({ root }) => cutter.cut(root)));
    const rewrites = some.flatMap((snapshot, index): Rewrite[] => {
      const next = snapshotWithout(snapshot, names.join('/'), cuts[index]!);
      if (!next) return [];
      const { id, root, complete, details } = connection.snapshotCodec.encodeCommit(commitOf(next));
      return [{ id, root, complete, details, ifRoot: snapshot.root }];
    });
    if (!dryRun) {
      await repack(connection, cutter.pages.values(), options);
      for (const part of requestsOf(rewrites)) await connection.upkeep.rewrite(part, { control });
    }
    cutter.pages.clear();
    for (const { id } of rewrites) rewritten.add(id);
  }
}

/** Splits the rewrites so that each request stays within the limit on JSON. */
function requestsOf(rewrites: readonly Rewrite[]): Rewrite[][] {
  const requests: Rewrite[][] = [];
  let bytes = Infinity;
  for (const rewrite of rewrites) {
    const size = Buffer.byteLength(JSON.stringify(rewrite));
    if ((bytes += size) > LIMITS.jsonBytes / 2) {
      requests.push([]);
      bytes = size;
    }
    requests.at(-1)!.push(rewrite);
  }
  return requests;
}

/** Names match as they do in the snapshots: whichever way their accents are stored. */
async function findOnDisk(folder: string, [name, ...rest]: readonly BytePath[]): Promise<string | null> {
  if (name === undefined) return existsSync(folder) ? folder : null;
  for (const found of await readdir(pathToBuffer(textToPath(folder)), 'latin1').catch(() => [])) {
    if (composed(found) !== composed(name)) continue;
    const place = join(folder, pathToText(found));
    const deeper = rest.length === 0 ? place : await findOnDisk(place, rest);
    if (deeper) return deeper;
  }
  return null;
}
