import type { Connection } from '../../../client/api/connect';
import { formatCount } from '../../../core/base/units';
import { withFolder, withSource } from '../../access/known-folder';
import { requireKnownFolder } from '../../access/paths';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { cancellable } from '../../terminal/interrupt';
import { printResult } from '../../terminal/output';

export const renameVerb: Verb = (program) =>
  clientCommand(program, 'rename <name> <new-name>')
    .description('give a source another name, with all its history; "." for that of this folder')
    .action(run);

async function run(name: string, to: string, flags: ClientFlags): Promise<void> {
  const { renameSource } = await import('../../../client/api/upkeep');
  const rename = async (connection: Connection, from: string) => {
    const result = await cancellable('Run it again to rename the rest.', (control) =>
      renameSource(connection, from, to, { control }),
    );
    const copies =
      result.safetyCopies > 0 ? ` and ${formatCount(result.safetyCopies, 'safety copy', 'safety copies')}` : '';
    printResult(flags, result, () => [
      `"${result.from}" is now "${result.to}", with ${formatCount(result.snapshots, 'snapshot')}${copies}.`,
    ]);
  };
  if (!/^\.\.?$|[/\\]/.test(name)) return withSource(flags, name, (connection) => rename(connection, name));
  const known = requireKnownFolder(name, "Give a source's name");
  return withFolder(flags, known, (connection, folder) => rename(connection, folder.name));
}
