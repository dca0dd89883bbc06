import { HoldfastError } from '../../../core/base/errors';
import type { FrameInfo } from '../../../core/format/frame';
import type { CommitRequest, StoredSnapshot } from '../../../core/protocol/snapshots';
import type { VaultTransaction } from '../../catalog/catalog';
import { markChecked } from '../../catalog/objects/manifests';
import { indexPack } from '../../catalog/packs/index-pack';
import { readHeads } from '../../catalog/records/commit-heads';
import { snapshotKey } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';
import type { Store } from '../../store/store';
import { requireSameObjects, requireSealedAs } from '../admission';
import { withStoredPack, type PackContent } from '../packs/pack-writer';
import { FIRST_REVISION } from '../packs/write-records';
import { requireRoom } from '../quota';
import { checkTree, type TreeCheck } from './commit-check';
import { wasRenamed } from './renamed-source';

/** A commit that has passed its checks, without the vault's lock. */
export interface CheckedCommit {
  /** As it was before those checks, so any deletion since shows as a later epoch. */
  vault: Vault;
  request: CommitRequest;
  snapshot: StoredSnapshot;
  /** All the frames that came with it, and those of them that hold something new. */
  attached: readonly FrameInfo[];
  content: PackContent;
  check: TreeCheck;
}

/** What the commit had read changed before it took the lock. It starts again, and then finds the right answer. */
export class VaultChanged extends HoldfastError {
  constructor() {
    super('conflict', 'The vault changed during the commit.');
  }
}

/** Stores commits of one vault as one pack, and enters all of them or none. Durable on return. */
export function enterCommits(store: Store, commits: readonly CheckedCommit[]): Promise<void> {
  const { vault } = commits[0]!;
  const requests = commits.map(({ request }) => request);
  const content: PackContent = {
    frames: commits.flatMap(({ content }) => content.frames),
    manifests: new Map(commits.flatMap(({ content }) => [...content.manifests])),
  };
  const records = commits.map(({ snapshot: value }) => ({
    key: snapshotKey(value.id),
    revision: FIRST_REVISION,
    value,
  }));
  return withStoredPack(store, vault, content, records, (pack) =>
    store.catalog.write(vault, async (trx) => {
      for (const [at, { known, latest }] of (await readHeads(trx, vault, requests)).entries()) {
        const request = requests[at]!;
        requireSealedAs(trx.vault, typeof request.details === 'string');
        if (known || failsIfLatest(latest, request) || (latest && changesOutcome(latest, request)))
          throw new VaultChanged();
        // A rename may have ended since the first look.
        if (!latest && (await wasRenamed(trx, vault, request))) throw new VaultChanged();
      }
      await requireSameObjects(
        trx,
        commits.flatMap(({ attached }) => attached),
      );
      await indexPack(trx, pack);
      await requireRoom(store, trx, trx.vault);
      await confirmTrees(trx, commits);
    }),
  );
}

/** Whether its outcome depends on the source's latest snapshot. */
export function isConditional({ firstOfSource, ifChanged, pinPrevious, ifLatest }: CommitRequest): boolean {
  return !!(firstOfSource || ifChanged || pinPrevious) || ifLatest !== undefined;
}

export function failsIfLatest(latest: StoredSnapshot | null, { ifLatest }: CommitRequest): boolean {
  return ifLatest !== undefined && ifLatest !== (latest?.id ?? null);
}

function changesOutcome(latest: StoredSnapshot, { firstOfSource, ifChanged, pinPrevious, root }: CommitRequest) {
  return firstOfSource || (ifChanged && latest.root === root) || (pinPrevious && !latest.pinned);
}

/**
 * The first check ran without the lock. Collection may since have deleted an object that it saw, as no snapshot reached
 * that object yet. Whatever deletes moves the epoch on, and only then is the check made again.
 */
export async function confirmTrees(trx: VaultTransaction, commits: readonly CheckedCommit[]): Promise<void> {
  const checks: TreeCheck[] = [];
  for (const { vault, request, check } of commits) {
    checks.push(trx.vault.epoch === vault.epoch ? check : await checkTree(trx, trx.vault, request.root));
    if (checks.at(-1)!.missing.length > 0) throw new VaultChanged();
  }
  await markChecked(
    trx,
    checks.flatMap(({ walked }) => walked),
  );
}
