import { requireRead } from '../../../client/history/read-files';
import { resolveRef, soleFile } from '../../../client/history/ref';
import { unreadSectors } from '../../../client/restore/unread-sectors';
import { displayPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { streamFile } from '../../../core/tree/file-reader';
import { withConnection } from '../../access/connection';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { note, printBytes } from '../../terminal/output';

export const catVerb: Verb = (program) =>
  clientCommand(program, 'cat <ref>').description('write a file of a snapshot to standard output').action(run);

function run(ref: string, flags: ClientFlags): Promise<void> {
  return withConnection(flags, async (connection) => {
    const found = await soleFile(connection.tree, await resolveRef(connection, ref));
    const { kind, target } = found.entry;
    if (kind !== 'file') {
      const advice =
        kind === 'folder'
          ? 'a folder. "holdfast ls" lists it, and NAME:PATH names a file in it'
          : `a link to "${displayPath(target)}". Name that path`;
      throw new HoldfastError('refused', `"${ref}" is ${advice}.`);
    }
    requireRead(found);
    await printBytes(streamFile(connection.tree, found.entry));
    for (const { message } of unreadSectors(found.snapshot)) {
      note(message);
      exitPartial();
    }
  });
}
