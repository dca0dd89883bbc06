import { hasCode } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import type { Rewrite } from '../../../core/protocol/maintenance';
import { PathCutter } from '../../../core/tree/path-cutter';
import type { Snapshot } from '../../../core/tree/snapshot';
import type { JobOptions } from '../../base/call-options';
import { erase, followService, rewriteJournal, type Rewriter } from '../../local/forgetting';
import { VaultJournals } from '../../local/vault-journals';
import { commitOf } from '../../seal/snapshot-codec';
import type { Connection } from '../../vault/vault';
import { repack } from '../repack';

const SNAPSHOTS_AT_ONCE = 100;
const ATTEMPTS = 3;

/** Rewrites the snapshots of these sources, in this machine's journals and on the service. */
export async function rewriteEverywhere(
  remote: Connection,
  sources: readonly string[],
  rewrite: Rewriter,
  options: JobOptions,
): Promise<void> {
  // First, so that the sender cannot put a path back behind the rewriting.
  await rewriteJournals(remote, sources, rewrite, options);
  for (const source of sources) {
    for (let attempt = 1; ; attempt++) {
      try {
        await rewriteOnService(remote, await remote.snapshots(source), rewrite, options);
        break;
      } catch (error) {
        // A prune took the new pages before they were used, or another rewrite came first.
        if (attempt === ATTEMPTS || !hasCode(error, 'objects_missing', 'conflict')) throw error;
      }
    }
  }
}

async function rewriteJournals(
  remote: Connection,
  sources: readonly string[],
  rewrite: Rewriter,
  { control }: JobOptions,
): Promise<void> {
  const journals = new VaultJournals(remote);
  try {
    for (const journal of await journals.list()) {
      const entries = await journal.snapshots.all();
      if (!entries.some((entry) => sources.includes(journal.snapshots.decode(entry).source))) continue;
      // A snapshot that the service has thinned away is in no plan, and would keep its copy here.
      await followService(journal, remote, { control });
      await rewriteJournal(journal, remote, rewrite);
      await erase(journal);
    }
  } finally {
    journals.close();
  }
}

async function rewriteOnService(
  remote: Connection,
  snapshots: readonly Snapshot[],
  rewrite: Rewriter,
  options: JobOptions,
): Promise<void> {
  const { control, onProgress } = options;
  const cutter = new PathCutter(remote);
  for (let at = 0; at < snapshots.length; at += SNAPSHOTS_AT_ONCE) {
    onProgress?.({ stage: 'rewriting', done: at, total: snapshots.length });
    await control?.checkpoint();
    const some = snapshots.slice(at, at + SNAPSHOTS_AT_ONCE);
    const rewritten = await Promise.all(some.map((snapshot) => rewrite(cutter, snapshot)));
    const rewrites = rewritten.flatMap((next, index): Rewrite[] => {
      if (!next) return [];
      const { id, root, complete, details, source: ifSource } = remote.snapshotCodec.encodeCommit(commitOf(next));
      return [{ id, root, complete, details, ifRoot: some[index]!.root, ifSource }];
    });
    await repack(remote, cutter.pages.values(), options);
    for (const part of requestsOf(rewrites)) await remote.upkeep.rewrite(part, { control });
    cutter.pages.clear();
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
