import { HoldfastError } from '../../../core/base/errors';
import { LIMITS } from '../../../core/base/limits';
import type { Frame } from '../../../core/format/frame';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../../catalog/dialect';
import { isChunk, objectsToCheck, type CheckedManifest } from '../../catalog/objects/manifests';
import type { Vault } from '../../catalog/vaults';
import { WalkedPages, type WalkedPage } from './walked-pages';

export interface TreeCheck {
  /** At most `LIMITS.missingIdsListed`. What lies below a missing manifest cannot be known. */
  missing: ObjectId[];
  /** The manifests that were looked into. If nothing is missing, they are whole in the vault's epoch. */
  walked: CheckedManifest[];
}

const IDS_A_QUERY = 4096;
/** Two run in the database while a third is made ready. */
const QUERIES_AT_ONCE = 3;

/**
 * Finds what a root reaches and the vault lacks. It passes over manifests that were checked in this epoch, so it costs
 * in proportion to what is new. The objects of `attached`, the frames that came with the commit, count as present.
 * Throws `bad_request` for a root that no snapshot may have.
 */
export async function checkTree(
  session: Session,
  vault: Vault,
  root: ObjectId,
  attached: readonly Frame[] = [],
  lookUp = (ids: readonly ObjectId[]) => objectsToCheck(session, vault, ids),
): Promise<TreeCheck> {
  const brought = new Map(attached.flatMap(({ objects }) => objects.map(({ id, refs }) => [id, refs] as const)));
  if (brought.has(root) ? !brought.get(root) : await isChunk(session, vault, root)) {
    throw new HoldfastError('bad_request', `The root ${root} is a chunk. A snapshot's root must be a manifest.`);
  }

  const missing = new Set<ObjectId>();
  const walked = new WalkedPages();
  // A stack, so that few ids wait at a time however wide the tree is.
  const pending: { id: ObjectId; parent: WalkedPage }[] = [{ id: root, parent: walked.top }];
  const enter = (id: ObjectId, refs: readonly ObjectId[], parents: readonly WalkedPage[]) => {
    const page = walked.add(id, parents);
    if (page) for (const ref of new Set(refs)) pending.push({ id: ref, parent: page });
  };
  const askNext = async () => {
    const parentsOf = new Map<ObjectId, WalkedPage[]>();
    for (let taken = 0; pending.length > 0 && taken < IDS_A_QUERY; taken++) {
      const { id, parent } = pending.pop()!;
      if (brought.get(id) || walked.has(id)) enter(id, brought.get(id) ?? [], [parent]);
      else if (parentsOf.has(id)) parentsOf.get(id)!.push(parent);
      else if (!brought.has(id)) parentsOf.set(id, [parent]);
    }
    return { parentsOf, found: await lookUp([...parentsOf.keys()]) };
  };

  const asked: ReturnType<typeof askNext>[] = [];
  try {
    while (pending.length + asked.length > 0 && missing.size < LIMITS.missingIdsListed) {
      while (pending.length > 0 && asked.length < QUERIES_AT_ONCE) {
        const answer = askNext();
        answer.catch(() => {});
        asked.push(answer);
      }
      const { parentsOf, found } = await asked.shift()!;
      for (const { id, refs, height } of found) {
        if (height) walked.addChecked(height, parentsOf.get(id)!);
        else if (refs) enter(id, refs, parentsOf.get(id)!);
        else missing.add(id);
      }
    }
  } finally {
    // No query may outlast the transaction that this can be part of.
    await Promise.allSettled(asked);
  }
  return { missing: [...missing].slice(0, LIMITS.missingIdsListed), walked: walked.finish() };
}
