import { hasCode, HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Frame } from '../../../core/format/frame';
import type { CommitReply, CommitRequest, StoredSnapshot } from '../../../core/protocol/snapshots';
import { checkSourceName } from '../../../core/tree/snapshot';
import type { ObjectToCheck } from '../../catalog/objects/manifests';
import type { Head } from '../../catalog/records/commit-heads';
import { readVault, type Vault } from '../../catalog/vaults';
import { requireReserveUnused } from '../../store/reserve';
import type { Store } from '../../store/store';
import { requireRoomForSource, requireSameObjects, requireSealedAs } from '../admission';
import { checkFrames, keepFrames } from '../packs/pack-intake';
import type { PackContent } from '../packs/pack-writer';
import { annotateSnapshot, checkPlainLabel } from './annotate';
import { checkTree, type TreeCheck } from './commit-check';
import { confirmTrees, failsIfLatest, VaultChanged } from './commit-entry';
import { commitGroup } from './commit-group';
import { refuseIfRenamed } from './renamed-source';

const ATTEMPTS = 5;

/**
 * Makes a snapshot if all that its root reaches exists, in the vault or in the frames `attached` to the commit. Those
 * frames and the record of the snapshot are stored in one pack. Durable on return, and harmless to repeat.
 */
export async function commitSnapshot(
  store: Store,
  vault: Vault,
  given: CommitRequest,
  attached: readonly Frame[] = [],
): Promise<CommitReply> {
  requireSealedAs(vault, typeof given.details === 'string');
  checkPlainLabel(vault, given.label);
  const request = vault.seal === null ? { ...given, source: checkSourceName(given.source) } : given;
  const content = await checkFrames(store, vault, attached);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      return await tryCommit(store, attempt ? await readVault(store.catalog, vault.id) : vault, request, content);
    } catch (error) {
      if (!(error instanceof VaultChanged)) throw error;
    }
  }
  throw new HoldfastError('unavailable', 'Other requests kept changing the source during this commit. Try again.');
}

/** `vault` was read before anything that this reads, so any deletion since shows as a later epoch. */
async function tryCommit(
  store: Store,
  vault: Vault,
  request: CommitRequest,
  attached: PackContent,
): Promise<CommitReply> {
  const group = commitGroup(store, vault);
  const [found, check] = await Promise.all([
    group.lookUp(attached.frames.flatMap(({ objects }) => objects.map(({ id }) => id))),
    checkTree(store.catalog, vault, request.root, attached.frames, group.lookUp),
  ]);
  const head = await group.head(request);
  const { known, latest } = head;
  if (known && known !== 'forgotten') return { snapshot: known, created: true };
  const snapshot = stampSnapshot(request, head, store.now());
  // This repeats a commit whose snapshot has been forgotten since, and must not bring it back.
  if (known) return { snapshot, created: true };
  if (request.firstOfSource && latest) throw sourceTaken(request);
  await refuseIfRenamed(store.catalog, vault, request, latest);
  if (failsIfLatest(latest, request)) {
    throw new HoldfastError(
      'conflict',
      'The source has a newer snapshot than this commit builds on. Build on that one.',
    );
  }

  if (!latest) await requireRoomForSource(store.catalog, vault);
  const content = withMissingObjects(attached, found);
  const commit = { vault, request, snapshot, attached: attached.frames, content, check };
  if (check.missing.length > 0) {
    await keepFrames(store, vault, content);
    throw objectsMissing(check);
  }
  if (request.ifChanged && latest?.root === request.root) {
    // The frames may heal the snapshot that is already there.
    await keepFrames(store, vault, content);
    if (check.walked.length > 0) {
      await store.catalog.write(vault, async (trx) => {
        await requireSameObjects(trx, attached.frames);
        await confirmTrees(trx, [commit]);
      });
    }
    return { snapshot: await keepInstead(store, vault, latest, request), created: false };
  }
  requireReserveUnused(store);
  for (const hook of store.commitHooks) await hook.before?.(vault, snapshot);
  if (latest && (request.pinPrevious || dropsUploads(latest, request))) {
    await annotateSnapshot(store, vault, latest.id, { pinned: true });
  }

  await group.enter(commit).catch(async (error: unknown) => {
    if (hasCode(error, 'quota_exceeded', 'id_mismatch')) {
      for (const hook of store.commitHooks) await hook.refused?.(vault, snapshot);
    }
    throw error;
  });
  for (const hook of store.commitHooks) hook.after?.(vault, snapshot);
  return { snapshot, created: true };
}

/**
 * The snapshot that a commit makes. It is received at least a millisecond after those that it must sort behind, so the
 * order of arrival is in the record itself, and a clock that is set back cannot make an old snapshot the latest.
 */
function stampSnapshot(request: CommitRequest, { latest, tiedAt }: Head, now: number): StoredSnapshot {
  const { id, source, root, parent, label, pinned, complete, details } = request;
  const received = Math.max(now, latest ? Date.parse(latest.receivedAt) + 1 : 0, (tiedAt ?? -1) + 1);
  const time = new Date(Math.min(request.time ? Date.parse(request.time) : received, received)).toISOString();
  const receivedAt = new Date(received).toISOString();
  const snapshot: StoredSnapshot = { id, source, root, parent, label, pinned, complete, details, time, receivedAt };
  if (request.madeBy) snapshot.madeBy = request.madeBy;
  if (request.machineTag) snapshot.machineTag = request.machineTag;
  if (request.keepFor !== undefined) snapshot.keepUntil = new Date(received + request.keepFor).toISOString();
  return snapshot;
}

/** A backup holds only what its folder has. Files that were uploaded since the one before may exist nowhere else. */
function dropsUploads(latest: StoredSnapshot, request: CommitRequest): boolean {
  const isUpload = ({ details }: Pick<CommitRequest, 'details'>) =>
    typeof details !== 'string' && details.cause === 'upload';
  return isUpload(latest) && !isUpload(request) && latest.root !== request.root;
}

/** The latest snapshot stands for a commit that changed nothing, so it must be kept as long as that one asked. */
async function keepInstead(
  store: Store,
  vault: Vault,
  latest: StoredSnapshot,
  { keepFor }: CommitRequest,
): Promise<StoredSnapshot> {
  if (keepFor === undefined) return latest;
  return annotateSnapshot(store, vault, latest.id, { keepFor }).catch((error: unknown) => {
    // It was forgotten after it was read.
    throw hasCode(error, 'not_found') ? new VaultChanged() : error;
  });
}

/** Leaves out the frames that hold nothing new. */
function withMissingObjects(content: PackContent, found: readonly ObjectToCheck[]): PackContent {
  const missing = new Set(found.flatMap(({ id, refs }) => (refs ? [] : id)));
  return { ...content, frames: content.frames.filter(({ objects }) => objects.some(({ id }) => missing.has(id))) };
}

function sourceTaken({ source }: CommitRequest): HoldfastError {
  return new HoldfastError(
    'source_taken',
    `The source "${source}" already has snapshots. Choose another name, or join its history with --name.`,
  );
}

function objectsMissing({ missing }: TreeCheck): HoldfastError {
  return new HoldfastError(
    'objects_missing',
    `The snapshot needs at least ${formatCount(missing.length, 'object')} that the service lacks. Send them, then commit again.`,
    { missing },
  );
}
