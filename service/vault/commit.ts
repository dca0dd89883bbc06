import { HoldfastError } from '../../core/errors';
import type { Frame } from '../../core/frame';
import type { CommitReply, CommitRequest, StoredSnapshot } from '../../core/protocol';
import { checkSourceName } from '../../core/snapshot';
import { formatCount } from '../../core/units';
import type { VaultTransaction } from '../catalog/catalog';
import { indexPack, type StoredPack } from '../catalog/index-pack';
import { markChecked } from '../catalog/manifests';
import { findSnapshot, latestSnapshot, snapshotKey } from '../catalog/snapshots';
import { readVault, type Vault } from '../catalog/vaults';
import { requireReserveUnused } from '../maintenance/reserve';
import type { Store } from '../store';
import { requireRoom, requireSealedAs } from './admission';
import { annotateSnapshot, checkLabel } from './annotate';
import { checkTree, type TreeCheck } from './commit-check';
import { stampSnapshot } from './commit-time';
import { checkFrames, keepFrames, onlyNewFrames } from './pack-intake';
import { withStoredPack, type PackContent } from './pack-writer';
import { FIRST_REVISION } from './write-records';

const ATTEMPTS = 5;

/** What the commit had read changed before it took the lock. It starts again, and then finds the right answer. */
class Overtaken extends HoldfastError {
  constructor() {
    super('conflict', 'The vault changed during the commit.');
  }
}

/**
 * Makes a snapshot if all that its root reaches exists, in the vault or in `riding`. The riding frames and the record
 * of the snapshot are stored as one pack. Durable on return, and harmless to repeat.
 */
export async function commitSnapshot(
  store: Store,
  vault: Vault,
  given: CommitRequest,
  riding: readonly Frame[] = [],
): Promise<CommitReply> {
  requireSealedAs(vault, typeof given.details === 'string');
  checkLabel(vault, given.label);
  const request = vault.seal === null ? { ...given, source: checkSourceName(given.source) } : given;
  const content = await checkFrames(store, vault, riding);
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    try {
      return await tryCommit(store, attempt ? await readVault(store.catalog, vault.id) : vault, request, content);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new HoldfastError('unavailable', 'Other requests kept changing the source during this commit. Try again.');
}

/** `vault` was read before anything that this reads, so any deletion since shows as a later epoch. */
async function tryCommit(
  store: Store,
  vault: Vault,
  request: CommitRequest,
  riding: PackContent,
): Promise<CommitReply> {
  // In this order: a twin of this commit that lands in between must not pass for another client's snapshot.
  const latest = await latestSnapshot(store.catalog, vault, request.source);
  const known = await findSnapshot(store.catalog, vault, request.id);
  if (known && known !== 'forgotten') return { snapshot: known, created: true };
  const snapshot = await stampSnapshot(store, vault, request, latest);
  // The effect of once: it was made, and then forgotten.
  if (known) return { snapshot, created: true };
  if (request.firstOfSource && latest) throw sourceTaken(request);
  if (hasMovedOn(latest, request)) {
    throw new HoldfastError(
      'conflict',
      'The source has a newer snapshot than this commit builds on. Build on that one.',
    );
  }

  const content = await onlyNewFrames(store, vault, riding);
  const check = await checkTree(store.catalog, vault, request.root, riding.frames);
  if (check.missing.length > 0) {
    await keepFrames(store, vault, content);
    throw objectsMissing(check);
  }
  if (request.ifChanged && latest?.root === request.root) {
    // The frames may heal the snapshot that is already there.
    await keepFrames(store, vault, content);
    if (check.walked.length > 0) await store.catalog.write(vault, (trx) => confirmTree(trx, vault, request, check));
    return { snapshot: latest, created: false };
  }
  requireReserveUnused(store);
  for (const hook of store.commitHooks) await hook.before?.(vault, snapshot);
  if (request.pinPrevious && latest) await annotateSnapshot(store, vault, latest.id, { pinned: true });

  const record = { key: snapshotKey(snapshot.id), revision: FIRST_REVISION, value: snapshot };
  await withStoredPack(store, vault, content, [record], (pack) =>
    store.catalog.write(vault, (trx) => enterCommit(trx, vault, request, check, pack)),
  );
  for (const hook of store.commitHooks) hook.after?.(vault, snapshot);
  return { snapshot, created: true };
}

async function enterCommit(
  trx: VaultTransaction,
  seen: Vault,
  request: CommitRequest,
  check: TreeCheck,
  pack: StoredPack,
) {
  requireSealedAs(trx.vault, typeof request.details === 'string');
  if (await findSnapshot(trx, trx.vault, request.id)) throw new Overtaken();
  if (request.firstOfSource || request.ifChanged || request.pinPrevious || request.ifLatest !== undefined) {
    const latest = await latestSnapshot(trx, trx.vault, request.source);
    if (hasMovedOn(latest, request) || (latest && standsInTheWay(latest, request))) throw new Overtaken();
  }
  await indexPack(trx, pack);
  await requireRoom(trx);
  await confirmTree(trx, seen, request, check);
}

function hasMovedOn(latest: StoredSnapshot | null, { ifLatest }: CommitRequest): boolean {
  return ifLatest !== undefined && ifLatest !== (latest?.id ?? null);
}

function standsInTheWay(latest: StoredSnapshot, { firstOfSource, ifChanged, pinPrevious, root }: CommitRequest) {
  return firstOfSource || (ifChanged && latest.root === root) || (pinPrevious && !latest.pinned);
}

/**
 * The first check ran without the lock. Collection may since have deleted an object that it saw, as no snapshot reached
 * that object yet. Whatever deletes moves the epoch on, and only then is the check made again.
 */
async function confirmTree(
  trx: VaultTransaction,
  seen: Vault,
  { root }: CommitRequest,
  first: TreeCheck,
): Promise<void> {
  const check = trx.vault.epoch === seen.epoch ? first : await checkTree(trx, trx.vault, root);
  if (check.missing.length > 0) throw new Overtaken();
  await markChecked(trx, check.walked);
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
