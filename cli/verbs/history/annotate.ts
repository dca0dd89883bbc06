import { resolveSnapshot } from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import type { SnapshotPatch } from '../../../core/protocol/snapshots';
import { shortId } from '../../../core/tree/snapshot';
import { withRefs } from '../../access/refs';
import { labelText } from '../../flags/source-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printResult } from '../../terminal/output';

export const labelVerb: Verb = (program) =>
  clientCommand(program, 'label <ref>')
    .argument('[text]', 'the label', labelText)
    .description('label a snapshot, so that NAME@LABEL names it')
    .option('--remove', 'take its label off')
    .action((ref: string, label: string | undefined, flags: ClientFlags & { remove?: boolean }) => {
      if (!label === !flags.remove) throw new HoldfastError('usage', 'Give either the text of a label or --remove.');
      return annotate(ref, flags, { label: label ?? null }, label ? `is labelled "${label}"` : 'has no label');
    });

export const pinVerb: Verb = (program) =>
  clientCommand(program, 'pin <ref>')
    .description('pin a snapshot, so that it is never forgotten')
    .option('--remove', 'unpin it')
    .action((ref: string, flags: ClientFlags & { remove?: boolean }) =>
      annotate(ref, flags, { pinned: !flags.remove }, flags.remove ? 'is not pinned' : 'is pinned'),
    );

/** `outcome` ends the sentence that starts with the snapshot's name. */
function annotate(typed: string, flags: ClientFlags, patch: SnapshotPatch, outcome: string): Promise<void> {
  return withRefs(flags, [typed], async (connection, [ref]) => {
    const { snapshot, path } = await resolveSnapshot(connection, ref);
    if (path)
      throw new HoldfastError('usage', `Labels and pins belong to a whole snapshot. Leave the path off "${typed}".`);
    const changed = await connection.annotate(snapshot.id, patch);
    printResult(flags, changed, () => [`${changed.source}@${shortId(changed)} ${outcome}.`]);
  });
}
