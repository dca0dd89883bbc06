/**
 * A writer learns of a rename from its own last snapshot, so an old name is free at once for something else. Only a
 * client that asks is refused: an older one could not follow, and its backups must go on.
 */
import { HoldfastError } from '../../../core/base/errors';
import type { CommitRequest, StoredSnapshot } from '../../../core/protocol/snapshots';
import type { Session } from '../../catalog/dialect';
import { findSnapshot } from '../../catalog/records/snapshots';
import type { Vault } from '../../catalog/vaults';

export async function wasRenamed(session: Session, vault: Vault, request: CommitRequest): Promise<boolean> {
  const parent = request.unlessRenamed && request.parent && (await findSnapshot(session, vault, request.parent));
  if (!parent || parent === 'forgotten') return false;
  return parent.source !== request.source && !!parent.renamedFrom?.includes(request.source);
}

/** It costs no query for a commit that follows its source's `latest`, as nearly all do. */
export async function refuseIfRenamed(
  session: Session,
  vault: Vault,
  request: CommitRequest,
  latest: StoredSnapshot | null,
): Promise<void> {
  if (latest?.id === request.parent || !(await wasRenamed(session, vault, request))) return;
  throw new HoldfastError('source_renamed', "The source has been renamed. Commit under the parent's present name.");
}
