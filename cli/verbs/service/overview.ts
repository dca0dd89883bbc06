import { localTime } from '../../../client/api/basics';
import { formatAge, formatBytes, formatCount } from '../../../core/base/units';
import type { UpkeepTask, VaultOverview } from '../../../core/protocol/overview';
import { hiddenSourceName } from '../../../core/tree/snapshot';
import { withAdmin } from '../../access/key-admin';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { printJson, printLines } from '../../terminal/output';
import { formatTable } from '../../terminal/table';
import { describeLimit } from './alerts';

export const overviewVerb: Verb = (program) =>
  clientCommand(program, 'overview')
    .description("show usage, upkeep and each source's age, for the operator of every vault")
    .action((flags: ClientFlags) =>
      withAdmin(flags, async (admin) => {
        const overview = await admin.overview();
        if (flags.json) return printJson(overview);
        const { disk, vaults, now } = overview;
        const blocks = await Promise.all(vaults.map((vault) => describeVault(vault, Date.parse(now))));
        if (disk) blocks.unshift([`Disk: ${formatBytes(disk.freeBytes)} of ${formatBytes(disk.totalBytes)} is free`]);
        printLines(blocks.flatMap((block, at) => (at > 0 ? ['', ...block] : block)));
      }),
    );

async function describeVault({ name, sealed, usage, upkeep, sources }: VaultOverview, now: number): Promise<string[]> {
  const { storedBytes, countedBytes = storedBytes, quotaBytes } = usage;
  const damage = usage.damagedObjects > 0 ? `, with ${formatCount(usage.damagedObjects, 'damaged object')}` : '';
  const facts = [
    ['Stored', `${formatBytes(storedBytes)} in ${formatCount(usage.snapshots, 'snapshot')}${damage}`],
    ...(quotaBytes === null ? [] : [['Quota', `${formatBytes(countedBytes)} of ${formatBytes(quotaBytes)}`]]),
    ['Prune', describeTask(upkeep.prune, now)],
    ['Scrub', describeTask(upkeep.scrub, now)],
  ];
  const rows = sources.map((source) => [
    sealed ? hiddenSourceName(source.name) : source.name,
    String(source.snapshots),
    formatAge(Math.max(0, now - Date.parse(source.lastAt))),
    describeLimit(source.quietAfter),
    source.madeBy?.name ?? '-',
  ]);
  const heading = ['SOURCE', 'SNAPSHOTS', 'AGE', 'ALERT AFTER', 'KEY'];
  const table = rows.length > 0 ? await formatTable(rows, { heading, alignRight: [1] }) : [];
  return [
    `Vault ${name}${sealed ? ' (sealed)' : ''}`,
    ...[...(await formatTable(facts)), ...table].map((line) => `  ${line}`),
  ];
}

function describeTask({ lastAt, nextAt, error }: UpkeepTask, now: number): string {
  const next = nextAt === null ? 'turned off' : Date.parse(nextAt) <= now ? 'due now' : `next ${localTime(nextAt)}`;
  return `${lastAt ? `last ${localTime(lastAt)}` : 'not run yet'}, ${next}${error ? `. It failed: ${error}` : ''}`;
}
