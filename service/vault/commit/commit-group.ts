import { hasCode } from '../../../core/base/errors';
import { KiB, MiB } from '../../../core/base/limits';
import { plainSize } from '../../../core/format/frame';
import { packedSize } from '../../../core/format/pack';
import type { CommitRequest } from '../../../core/protocol/snapshots';
import type { ObjectId } from '../../../native/helper';
import { Batcher } from '../../base/batcher';
import { objectsToCheck, type ObjectToCheck } from '../../catalog/objects/manifests';
import { readHeads, type Head } from '../../catalog/records/commit-heads';
import type { Vault } from '../../catalog/vaults';
import { perNode } from '../../store/per-node';
import type { Store } from '../../store/store';
import { enterCommits, isConditional, type CheckedCommit } from './commit-entry';

const READS = { atOnce: 2, items: 128 };
/** With several groups being written at once, a save seldom waits for another's flush, or for its put to a distant bucket. */
const WRITES = { atOnce: 3, items: 64 };
/** A larger look-up or commit joins no group, so that saves never wait for it. */
const MOST_IDS = 2048;
const LARGEST_GROUPED_COMMIT = 512 * KiB;
/** This keeps a shared pack within every limit on packs. */
const LARGEST_GROUP = 2 * MiB;

/** Commits to one vault that come together share their queries, one pack with its flushes, and one transaction. */
export class CommitGroup {
  private readonly heads: Batcher<CommitRequest, Head>;
  private readonly lookups: Batcher<readonly ObjectId[], ObjectToCheck[]>;
  private readonly entries: Batcher<CheckedCommit, void>;

  constructor(
    private readonly store: Store,
    readonly vault: Vault,
  ) {
    this.heads = new Batcher((requests) => readHeads(store.catalog, vault, requests), READS);
    this.lookups = new Batcher(async (lists) => {
      const found = await objectsToCheck(store.catalog, vault, [...new Set(lists.flat())]);
      const byId = new Map(found.map((one) => [one.id, one]));
      return lists.map((ids) => ids.flatMap((id) => byId.get(id) ?? []));
    }, READS);
    this.entries = new Batcher((commits) => this.enterTogether(commits), WRITES);
  }

  head(request: CommitRequest): Promise<Head> {
    return this.heads.add(request);
  }

  /** As `objectsToCheck`. */
  readonly lookUp = (ids: readonly ObjectId[]): Promise<ObjectToCheck[]> =>
    ids.length === 0 || ids.length > MOST_IDS
      ? objectsToCheck(this.store.catalog, this.vault, ids)
      : this.lookups.add(ids);

  /** Durable on return. */
  enter(commit: CheckedCommit): Promise<void> {
    return bytesOf(commit) > LARGEST_GROUPED_COMMIT ? enterCommits(this.store, [commit]) : this.entries.add(commit);
  }

  private async enterTogether(commits: CheckedCommit[]): Promise<Promise<void>[]> {
    const outcomes = new Map<CheckedCommit, Promise<void>>();
    for (let left = commits; left.length > 0; left = left.filter((commit) => !outcomes.has(commit))) {
      const group = compatible(left);
      const together = enterCommits(this.store, group);
      // One that is refused, for its condition or the quota, must not take the others with it.
      const alone = (commit: CheckedCommit) => (error: unknown) => {
        if (group.length === 1 || hasCode(error, 'unavailable')) throw error;
        return enterCommits(this.store, [commit]);
      };
      for (const commit of group) outcomes.set(commit, together.catch(alone(commit)));
    }
    await Promise.allSettled(outcomes.values());
    return commits.map((commit) => outcomes.get(commit)!);
  }
}

const groups = perNode(() => new Map<number, CommitGroup>());

/** Only commits that saw the vault in the same state share a group. */
export function commitGroup(store: Store, vault: Vault): CommitGroup {
  const known = groups(store).get(vault.id);
  if (known?.vault.epoch === vault.epoch && known.vault.seal === vault.seal) return known;
  const group = new CommitGroup(store, vault);
  groups(store).set(vault.id, group);
  return group;
}

/**
 * The first commit, and those that can share a pack with it: no snapshot or object comes twice, and since all conditions
 * are checked before any commit is entered, a source has one commit with conditions at most.
 */
function compatible(commits: readonly CheckedCommit[]): CheckedCommit[] {
  const taken = new Set<string>();
  let bytes = 0;
  return commits.filter((commit) => {
    const { request, content } = commit;
    const own = bytesOf(commit);
    const claims = [request.id, ...content.frames.flatMap(({ objects }) => objects.map(({ id }) => id))];
    if (isConditional(request)) claims.push(`source/${request.source}`);
    if (bytes + own > LARGEST_GROUP || claims.some((claim) => taken.has(claim))) return false;
    for (const claim of claims) taken.add(claim);
    bytes += own;
    return true;
  });
}

function bytesOf({ content, snapshot }: CheckedCommit): number {
  const record = JSON.stringify(snapshot).length;
  return content.frames.reduce((sum, frame) => sum + KiB + packedSize(frame) + plainSize(frame), record);
}
