import { localTime } from '../../../client/api/basics';
import { printable } from '../../../core/base/byte-path';
import { formatAge, formatBytes, formatCount } from '../../../core/base/units';
import type { ReplicatedVault, Replication } from '../../../core/protocol/replication';
import { commandGroup, withAdmin } from '../../access/key-admin';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { printJson, printLines, printResult } from '../../terminal/output';
import { formatTable } from '../../terminal/table';

export const replicationVerb: Verb = (program) => {
  const { group, list } = commandGroup(program, 'replication', "show how far the service's replica lags, or copy now");

  list.description("show the lag of the key's vault, or for the operator of every vault").action((flags: ClientFlags) =>
    withAdmin(flags, async (admin) => {
      const replication = await admin.replication();
      if (flags.json) printJson(replication);
      else printLines(await describeLag(replication));
      if (replication.vaults.some(({ error }) => error !== null)) process.exitCode = EXIT.failed;
    }),
  );

  clientCommand(group, 'run')
    .description('compare every vault with the replica now, and copy what that lacks; for the operator')
    .action((flags: ClientFlags) =>
      withAdmin(flags, async (admin) => {
        const result = await withJobStatus((job) => admin.replicate({}, job));
        printResult(flags, result, () => result.vaults.flatMap(describeRun).map(printable));
        if (result.vaults.some(({ error, failed }) => error ?? failed.length > 0)) process.exitCode = EXIT.failed;
      }),
    );
};

async function describeLag({ url, every, forgets, vaults }: Replication): Promise<string[]> {
  if (url === null) return ['No replica is set up. "holdfast serve --replica URL" copies to a second service.'];
  const rows = vaults.map(({ vault, syncedAt, pending, lag, error }) => [
    vault,
    syncedAt ? localTime(syncedAt) : 'not yet',
    String(pending),
    pending > 0 ? formatAge(lag) : 'none',
    error ?? '',
  ]);
  return [
    `Copied to ${url} every ${formatAge(every)}. Forgetting is ${forgets ? '' : 'not '}passed on.`,
    ...(await formatTable(rows, {
      heading: ['VAULT', 'COMPLETE AS OF', 'WAITING', 'LAG', 'FAILURE'],
      alignRight: [2],
    })),
  ];
}

function describeRun({ name, copied, present, forgotten, removed, failed, bytesSent, error }: ReplicatedVault) {
  const counts = [
    `copied ${formatCount(copied, 'snapshot')}`,
    present > 0 && `${present} already there`,
    forgotten > 0 && `${forgotten} forgotten there earlier`,
    removed > 0 && `${removed} forgotten there now`,
    `sent ${formatBytes(bytesSent)}`,
  ];
  return [
    `${name}: ${counts.filter(Boolean).join(', ')}.`,
    ...(failed.length > 0 ? [`  ${formatCount(failed.length, 'snapshot')} could not be copied:`] : []),
    ...failed.slice(0, 10).map(({ id, message }) => `    ${id.slice(0, 8)}: ${message}`),
    ...(error ? [`  Not finished. ${error.message}`] : []),
  ];
}
