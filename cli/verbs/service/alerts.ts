import { InvalidArgumentError } from 'commander';
import { localTime, unknownSource } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { printable } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatAge, parseAge, SECOND } from '../../../core/base/units';
import type { Alert, QuietAfter, QuietLimits } from '../../../core/protocol/alerts';
import { checkSourceName } from '../../../core/tree/snapshot';
import { withVault } from '../../access/connection';
import { commandGroup, vaultAction, withAdmin, type OtherVaultFlags } from '../../access/key-admin';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { printJson, printLines, printResult } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

interface QuietFlags extends OtherVaultFlags {
  after?: QuietAfter | 'default';
}

export const alertsVerb: Verb = (program) => {
  const { group: alerts, list } = commandGroup(
    program,
    'alerts',
    'list alerts, and set how long a source may be quiet',
  );

  list
    .description("list the open alerts of the key's vault, or for the operator of every vault")
    .option('--cleared', 'also the latest of those that have cleared')
    .action((flags: ClientFlags & { cleared?: boolean }) =>
      withAdmin(flags, async (admin) => {
        const all = await admin.alerts({ cleared: flags.cleared });
        printResult(flags, all, () => (all.length > 0 ? all.flatMap(describeAlert) : ['No alert is open.']));
      }),
    );

  vaultAction(clientCommand(alerts, 'quiet [source]'), 'show or set how long a source, or by default any, may be quiet')
    .option(
      '--after <age>',
      'alert after this long without a snapshot, such as 3d; or "never", or "default"',
      parseLimit,
    )
    .action(quiet);

  clientCommand(alerts, 'test')
    .description('send a test to every place that alerts go to; for the operator')
    .action((flags: ClientFlags) =>
      withAdmin(flags, async (admin) => {
        const { results } = await admin.testAlerts();
        if (results.length === 0) {
          throw new HoldfastError(
            'refused',
            'This service sends its alerts nowhere. Start it with --alert-webhook, --alert-slack, --alert-ntfy or --alert-email.',
          );
        }
        printResult(flags, results, () =>
          results.map(({ target, error }) => printable(`${target}: ${error === null ? 'sent' : `failed. ${error}`}`)),
        );
        if (results.some(({ error }) => error !== null)) process.exitCode = EXIT.failed;
      }),
    );
};

export function describeLimit(limit: QuietAfter): string {
  return limit === 'never' ? limit : formatAge(limit);
}

function parseLimit(text: string): QuietFlags['after'] {
  if (text === 'never' || text === 'default') return text;
  const milliseconds = parseAge(text) ?? 0;
  if (milliseconds >= SECOND) return Math.ceil(milliseconds);
  throw new InvalidArgumentError('It must be a length of time such as 12h or 3d, or "never", or "default".');
}

function describeAlert({ kind, raisedAt, clearedAt, message }: Alert): string[] {
  const when = clearedAt ? `${localTime(raisedAt)}, cleared ${localTime(clearedAt)}` : `since ${localTime(raisedAt)}`;
  return [`${kind}, ${when}`, `  ${printable(message)}`];
}

function quiet(typed: string | undefined, flags: QuietFlags): Promise<void> {
  const [name, { vault, after }] = [typed === undefined ? undefined : checkSourceName(typed), flags];
  const quietAfter = after === 'default' ? null : after;
  return withAdmin(flags, async (admin) => {
    // The vault's default names no source, so it needs no passphrase.
    if (name === undefined && quietAfter !== undefined) {
      const limit = (await admin.setQuietLimit({ quietAfter }, vault)).default;
      return printResult(flags, { default: limit }, () => [`A source with no limit of its own ${consequence(limit)}.`]);
    }
    const use = async (connection: Connection) => {
      if (name === undefined) return showLimits(connection, await admin.quietLimits(vault), flags);
      if (!(await connection.latest(name))) {
        const { code, message } = await unknownSource(connection, name);
        const hint = ` That is the vault "${connection.info.vault}". For another, give --vault NAME.`;
        throw new HoldfastError(code, connection.info.operator ? message + hint : message);
      }
      const source = connection.snapshotCodec.encodeName(name);
      const limits = await (quietAfter === undefined
        ? admin.quietLimits(vault)
        : admin.setQuietLimit({ source, quietAfter }, vault));
      const limit = limitOf(connection, limits, name);
      printResult(flags, limit, () => [
        `"${printable(name)}" ${consequence(limit.quietAfter)}${limit.isDefault ? ", by the vault's default" : ''}.`,
      ]);
    };
    return withVault(flags, use, { vault });
  });
}

function consequence(limit: QuietAfter): string {
  return limit === 'never'
    ? 'raises no alert when it goes quiet'
    : `raises an alert after ${formatAge(limit)} without a snapshot`;
}

function limitOf({ snapshotCodec }: Connection, limits: QuietLimits, source: string) {
  const stored = snapshotCodec.encodeName(source);
  const own = limits.sources.find((limit) => limit.source === stored);
  return { source, quietAfter: own?.quietAfter ?? limits.default, isDefault: !own };
}

async function showLimits(connection: Connection, limits: QuietLimits, flags: ClientFlags): Promise<void> {
  const sources = (await connection.sources()).map(({ name }) => limitOf(connection, limits, name));
  if (flags.json) return printJson({ default: limits.default, sources });
  const rows = sources.map((it) => [it.source, `${describeLimit(it.quietAfter)}${it.isDefault ? ' (default)' : ''}`]);
  printLines([
    `A source with no limit of its own ${consequence(limits.default)}.`,
    ...(rows.length > 0 ? ['', ...(await formatTable(rows, { heading: ['SOURCE', 'ALERT AFTER'] }))] : []),
  ]);
}
