import { streamFile } from '../../../core/tree/file-reader';
import { withRefs } from '../../access/refs';
import { addStoreFlags } from '../../flags/store-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { note, printBytes } from '../../terminal/output';

export const catVerb: Verb = (program) =>
  addStoreFlags(clientCommand(program, 'cat <ref>'))
    .description('write a file of a snapshot to standard output')
    .action(run);

function run(typed: string, flags: ClientFlags): Promise<void> {
  return withRefs(flags, [typed], async (connection, [ref]) => {
    const { resolveFile, unreadSectors } = await import('../../../client/api/history');
    const found = await resolveFile(connection, ref);
    await printBytes(streamFile(connection.tree, found.entry));
    for (const { message } of unreadSectors(found.snapshot)) {
      note(message);
      exitPartial();
    }
  });
}
