import { localTime, parseRef, resolveRef, soleFile } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import type { ShareOptions } from '../../../client/api/history';
import { pathToText } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { withRefs } from '../../access/refs';
import { age, clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { note, printResult, warn } from '../../terminal/output';

interface ShareFlags extends ClientFlags {
  expires?: number;
  upload?: boolean;
  overwrite: boolean;
}

export const shareVerb: Verb = (program) =>
  clientCommand(program, 'share <ref>')
    .description('make a link to a file or a folder that needs no key')
    .option('--expires <age>', 'how long the link works, such as 30m or 7d (default: 1d)', age)
    .option('--upload', 'make a link that takes a file at NAME:PATH')
    .option('--no-overwrite', 'with --upload: refuse the file once the path exists')
    .action(run);

function run(typed: string, flags: ShareFlags): Promise<void> {
  if (!flags.overwrite && !flags.upload) throw new HoldfastError('usage', '--no-overwrite needs --upload.');
  return withRefs(flags, [typed], async (connection, [ref]) => {
    const target = flags.upload ? uploadTarget(ref, flags) : await storedTarget(connection, ref);
    const { share } = await import('../../../client/api/history');
    const link = await share(connection, { ...target, expiresIn: flags.expires });
    printResult(flags, link, () => [link.url]);
    if (flags.json) return;
    const use = flags.upload ? 'upload to this path, as with "curl -T FILE LINK",' : `download this ${link.kind}`;
    note(`Anyone with the link can ${use} until ${localTime(link.expiresAt)}.`);
    if (link.local) warn('The link works only on this machine. Give --server an address that others can reach.');
  });
}

async function storedTarget(connection: Connection, ref: string): Promise<ShareOptions> {
  const { snapshot, path } = await soleFile(connection.tree, await resolveRef(connection, ref));
  return { source: snapshot.source, snapshot: snapshot.id, path: pathToText(path) };
}

function uploadTarget(ref: string, { overwrite }: ShareFlags): ShareOptions {
  const { source, when, path } = parseRef(ref);
  if (when === 'latest' && path !== '') return { source, path: pathToText(path), upload: true, overwrite };
  throw new HoldfastError('usage', `An upload link needs NAME:PATH, with the name of the file and no @, not "${ref}".`);
}
