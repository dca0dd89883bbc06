import type { Difference } from '../../../client/api/history';
import { withVault } from '../../access/connection';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printJson, printLines } from '../../terminal/output';

export const diffVerb: Verb = (program) =>
  clientCommand(program, 'diff <before> <after>')
    .description('compare two REFs: list what changed, or show the lines of a file')
    .action(run);

function run(first: string, second: string, flags: ClientFlags): Promise<void> {
  return withVault(flags, async (connection) => {
    const { diffEntries, resolveSides } = await import('../../../client/api/history');
    const [before, after] = await resolveSides(connection, first, second);
    if ([before, after].every(({ entry }) => !entry || entry.kind === 'file')) {
      return (await import('./text-diff')).showFileDiff(connection.tree, before, after, flags);
    }
    const differences = await diffEntries(connection.tree, before.entry, after.entry);
    if (flags.json) printJson(differences.map(toJson));
    else if (differences.length === 0) note('There are no differences.');
    else printLines(differences.map(toLine));
  });
}

function toLine({ change, path, from, kind }: Difference): string {
  return `${change.padEnd(10)}${from === undefined ? '' : `${from} -> `}${path || '.'}${kind === 'folder' ? '/' : ''}`;
}

function toJson({ before, after, ...difference }: Difference): object {
  return { ...difference, sizeBefore: before?.size ?? null, sizeAfter: after?.size ?? null };
}
