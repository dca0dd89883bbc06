import { nameOf } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { DiskSpelling } from '../base/disk-spelling';
import type { Respelling } from '../restore/restore-plan';
import type { RollbackUndo } from './rollback-types';

type Change = RollbackUndo['changes'][number];

/**
 * The changes to take back, with one path for each thing on disk. Where the disk folds case, "delete `a`, create `A`" is
 * one file that changed its spelling. Taken as two, it would be deleted under one name and found present under the other.
 */
export async function spelledForUndo(
  root: BytePath,
  undo: RollbackUndo,
): Promise<{ changes: Change[]; respellings: Respelling[] }> {
  const disk = new DiskSpelling(root);
  const changes = new Map<BytePath, Change>();
  const respellings: Respelling[] = [];
  // What is there comes first, so that a deletion finds its other half.
  for (const change of undo.changes.toSorted((a, b) => Number(!a.after) - Number(!b.after))) {
    const path = await disk.of(change.path);
    const other = changes.get(path);
    changes.set(path, other ? { ...other, before: other.before ?? change.before } : { ...change, path });
    const name = nameOf(change.path);
    if (other && change.before && name !== nameOf(path)) respellings.push({ path, name, kind: change.before.kind });
  }
  for (const respelling of undo.respellings ?? []) {
    const path = await disk.of(respelling.path);
    if (nameOf(path) === nameOf(respelling.path)) respellings.push({ ...respelling, path });
  }
  return { changes: [...changes.values()], respellings };
}
