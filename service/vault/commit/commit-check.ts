import { HoldfastError } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import type { Frame } from '../../../core/format/frame';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../../catalog/dialect';
import { isChunk, uncheckedObjects, type Unchecked } from '../../catalog/objects/manifests';
import type { Vault } from '../../catalog/vaults';

export interface TreeCheck {
  /** At most `LIMITS.missingIdsListed`. What lies below a missing manifest cannot be known. */
  missing: ObjectId[];
  /** The manifests that were looked into. If nothing is missing, they are whole in the vault's epoch. */
  walked: ObjectId[];
}

const IDS_A_QUERY = 4096;
/** Two run in the database while a third is made ready. */
const QUERIES_AT_ONCE = 3;

/**
 * Finds what a root reaches and the vault lacks. It passes over manifests that were checked in this epoch, so it costs
 * in proportion to what is new. The objects of `attached`, the frames that came with the commit, count as present.
 */
export async function checkTree(
  session: Session,
  vault: Vault,
  root: ObjectId,
  attached: readonly Frame[] = [],
  unchecked = (ids: readonly ObjectId[]) => uncheckedObjects(session, vault, ids),
): Promise<TreeCheck> {
  const brought = new Map(attached.flatMap(({ objects }) => objects.map(({ id, refs }) => [id, refs] as const)));
  if (brought.has(root) ? !brought.get(root) : await isChunk(session, vault, root)) {
    throw new HoldfastError('bad_request', `The root ${root} is a chunk. A snapshot's root must be a manifest.`);
  }

  const missing = new Set<ObjectId>();
  const walked = new Set<ObjectId>();
  // A stack, so that few ids wait at a time however wide the tree is.
  const pending = [root];
  const enter = (id: ObjectId, refs: readonly ObjectId[]) => {
    if (walked.has(id)) return;
    walked.add(id);
    pending.push(...refs);
  };
  const nextBatch = () => {
    const batch = new Set<ObjectId>();
    while (pending.length > 0 && batch.size < IDS_A_QUERY) {
      const id = pending.pop()!;
      const refs = brought.get(id);
      if (refs) enter(id, refs);
      else if (!brought.has(id) && !walked.has(id)) batch.add(id);
    }
    return [...batch];
  };
  const asked: Promise<Unchecked[]>[] = [];
  try {
    while (pending.length + asked.length > 0 && missing.size < LIMITS.missingIdsListed) {
      while (pending.length > 0 && asked.length < QUERIES_AT_ONCE) {
        const answer = unchecked(nextBatch());
        answer.catch(() => {});
        asked.push(answer);
      }
      for (const { id, refs } of await asked.shift()!) {
        if (refs) enter(id, refs);
        else missing.add(id);
      }
    }
  } finally {
    // No query may outlast the transaction that this can be part of.
    await Promise.allSettled(asked);
  }
  return { missing: [...missing].slice(0, LIMITS.missingIdsListed), walked: [...walked] };
}
