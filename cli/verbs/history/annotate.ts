import { resolveSnapshot } from '../../../client/history/ref';
import { shortId } from '../../../client/history/when';
import { HoldfastError } from '../../../core/base/errors';
import type { SnapshotPatch } from '../../../core/protocol/snapshots';
import { withConnection } from '../../access/connection';
import type { ClientFlags } from '../../flags/verb';
import { printResult } from '../../terminal/output';

/** `outcome` ends the sentence that starts with the snapshot's name. */
export function annotate(ref: string, flags: ClientFlags, patch: SnapshotPatch, outcome: string): Promise<void> {
  return withConnection(flags, async (connection) => {
    const { snapshot, path } = await resolveSnapshot(connection, ref);
    if (path)
      throw new HoldfastError('usage', `Labels and pins belong to a whole snapshot. Leave the path off "${ref}".`);
    const changed = await connection.annotate(snapshot.id, patch);
    printResult(flags, changed, () => [`${changed.source}@${shortId(changed)} ${outcome}.`]);
  });
}
