import { unknownSource } from '../../../client/api/basics';
import { HoldfastError } from '../../../core/base/errors';
import { checkSourceName } from '../../../core/tree/snapshot';
import { withSource } from '../../access/known-folder';
import { addKeepFlags, describeRules, keepRulesOf, typedAges } from '../../flags/keep-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printResult, warn } from '../../terminal/output';
import { confirmMinutes } from './minutes-or-months';

export const retentionVerb: Verb = (program) =>
  addKeepFlags(clientCommand(program, 'retention <name>'))
    .description('show or set how the service thins a source by itself')
    .option('--default', 'go back to the default rules')
    .option('--force', 'do not ask whether an age such as 6m means minutes')
    .action(run);

async function run(name: string, flags: ClientFlags & { default?: boolean; force?: boolean }): Promise<void> {
  const [source, rules] = [checkSourceName(name), keepRulesOf(flags)];
  if (rules && flags.default) throw new HoldfastError('usage', 'Give keep rules or --default, not both.');
  const { getRetention, setRetention } = await import('../../../client/api/upkeep');
  await withSource(flags, source, async (connection) => {
    if (!(await connection.latest(source))) throw await unknownSource(connection, source);
    await confirmMinutes(typedAges(flags), flags);
    const retention = await (rules || flags.default
      ? setRetention(connection, source, rules)
      : getRetention(connection, source));
    if (rules && rules.last !== 'all' && Object.entries(rules).every(([rule, value]) => rule === 'last' || !value)) {
      warn(
        'With --keep-last alone, a burst of saves pushes out all earlier history. Add a rule such as --keep-daily 30.',
      );
    }
    printResult(flags, { source, ...retention }, () => [
      `Of "${source}", the service keeps${retention.isDefault ? ' by default' : ''}:`,
      ...[
        ...describeRules(retention.rules),
        'labelled and pinned snapshots, the newest, and the last complete one',
      ].map((line) => `  ${line}`),
    ]);
  });
}
