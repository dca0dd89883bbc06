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

function toLine({ change, path, from, kind, before, after }: Difference): string {
  const name = `${from === undefined ? '' : `${from} -> `}${path || '.'}${kind === 'folder' ? '/' : ''}`;
  const modes = changedModes(before, after);
  return `${change.padEnd(10)}${name}${modes ? ` (mode ${modes.modeBefore} -> ${modes.modeAfter})` : ''}`;
}

function changedModes(before: Difference['before'], after: Difference['after']) {
  if (!before || !after || before.kind !== after.kind || before.mode === after.mode) return null;
  return { modeBefore: before.mode.toString(8), modeAfter: after.mode.toString(8) };
}

function toJson({ before, after, ...difference }: Difference): object {
  return {
    ...changedModes(before, after),
    ...difference,
    sizeBefore: before?.size ?? null,
    sizeAfter: after?.size ?? null,
  };
}
