import { Argument } from 'commander';
import { setTitles, titlesAreOn } from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { withFolder } from '../../access/known-folder';
import { requireKnownFolder } from '../../access/paths';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printResult } from '../../terminal/output';

type TitlesFlags = ClientFlags & { all?: boolean };

export const titlesVerb: Verb = (program) =>
  clientCommand(program, 'titles')
    .addArgument(new Argument('[action]', 'without one, say whether titles are on').choices(['on', 'off', 'remove']))
    .argument('[change]', 'for "remove": an id from "holdfast log"')
    .description('stop keeping command lines and prompts as titles, or remove those that were kept')
    .option('--all', 'for "remove": every title of this folder')
    .action(run);

async function run(action: string | undefined, change: string | undefined, flags: TitlesFlags): Promise<void> {
  if (action === 'remove') return remove(change, flags);
  if (change !== undefined || flags.all)
    throw new HoldfastError('usage', 'Only "holdfast titles remove" takes a change or --all.');
  if (action) await setTitles(action === 'on');
  const on = titlesAreOn();
  printResult(flags, { on }, () => [
    on
      ? "Command lines, prompts and git's messages are kept as titles."
      : 'This machine keeps no new titles. "holdfast titles remove --all" removes those that a folder has.',
  ]);
}

async function remove(change: string | undefined, flags: TitlesFlags): Promise<void> {
  if ((change === undefined) === !flags.all)
    throw new HoldfastError('usage', 'Give either the id of a change or --all.');
  await withFolder(flags, requireKnownFolder(), async (connection, { name }) => {
    const rewritten = await (await import('../../../client/api/upkeep')).removeTitles(connection, name, change);
    const prune = connection.embedded ? 'holdfast prune' : `holdfast prune --server ${connection.url}`;
    printResult(flags, { rewritten }, () => [
      `Removed the title from ${formatCount(rewritten, 'snapshot')} of "${name}".`,
      ...(rewritten > 0 ? [`"${prune}" removes the old bytes from the store.`] : []),
    ]);
  });
}
