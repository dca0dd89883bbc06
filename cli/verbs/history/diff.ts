import type { Difference } from '../../../client/history/history-types';
import { resolvePath, resolveSnapshot, soleFile, type ResolvedRef } from '../../../client/history/ref';
import type { Connection } from '../../../client/vault/remote-vault';
import { hasCode } from '../../../core/base/errors';
import { withConnection } from '../../access/connection';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printJson, printLines } from '../../terminal/output';
import type { Side } from './text-diff';

export const diffVerb: Verb = (program) =>
  clientCommand(program, 'diff <before> <after>')
    .description('compare two REFs: list what changed, or show the lines of a file')
    .action(run);

function run(first: string, second: string, flags: ClientFlags): Promise<void> {
  return withConnection(flags, async (connection) => {
    const [before, after] = await resolveBoth(connection, first, second);
    if ([before, after].every(({ entry }) => !entry || entry.kind === 'file')) {
      return (await import('./text-diff')).showFileDiff(connection.tree, before, after, flags);
    }
    const { diffEntries } = await import('../../../client/history/diff');
    const differences = await diffEntries(connection.tree, before.entry, after.entry);
    if (flags.json) printJson(differences.map(toJson));
    else if (differences.length === 0) note('There are no differences.');
    else printLines(differences.map(toLine));
  });
}

/** A REF without a path takes the other's. The path may be absent on one side, as for a deleted file. */
async function resolveBoth(connection: Connection, first: string, second: string): Promise<[Side, Side]> {
  const refs = await Promise.all([resolveSnapshot(connection, first), resolveSnapshot(connection, second)]);
  const paths = [refs[0].path || refs[1].path, refs[1].path || refs[0].path];
  const found = await Promise.allSettled(
    refs.map(async ({ snapshot }, at): Promise<ResolvedRef> => {
      return soleFile(connection.tree, await resolvePath(connection, snapshot, paths[at]!));
    }),
  );
  const mayBeAbsent = paths[0] === paths[1] && found.some(({ status }) => status === 'fulfilled');
  const side = (at: 0 | 1): Side => {
    const result = found[at]!;
    if (result.status === 'fulfilled') return result.value;
    const error: unknown = result.reason;
    if (mayBeAbsent && hasCode(error, 'not_found') && !error.details.unread)
      return { ...refs[at], path: paths[at]!, entry: null };
    throw error;
  };
  return [side(0), side(1)];
}

function toLine({ change, path, from, kind }: Difference): string {
  return `${change.padEnd(10)}${from === undefined ? '' : `${from} -> `}${path || '.'}${kind === 'folder' ? '/' : ''}`;
}

function toJson({ before, after, ...difference }: Difference): object {
  return { ...difference, sizeBefore: before?.size ?? null, sizeAfter: after?.size ?? null };
}
