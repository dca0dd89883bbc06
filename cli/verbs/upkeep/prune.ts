import type { Connection } from '../../../client/api/connect';
import { formatBytes, formatCount } from '../../../core/base/units';
import { withVault } from '../../access/connection';
import { clientCommand, someText, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { note, printResult, warn } from '../../terminal/output';
import { notCoveredLines } from './not-covered';

interface PruneFlags extends ClientFlags {
  maxUnused?: number;
  upgrade?: boolean;
  dryRun?: boolean;
  vault?: string;
}

export const pruneVerb: Verb = (program) =>
  clientCommand(program, 'prune')
    .description('free the space of all that no snapshot needs')
    .option('--max-unused <percent>', 'go faster: leave packs with no more than this unused (default: 0)', (text) =>
      wholeNumber(0, 100)(text.replace(/%$/, '')),
    )
    .option('--dry-run', 'show what would be freed, and change nothing')
    .option('--vault <name>', "another vault than the key's own; for the operator", someText)
    .option('--upgrade', 'also rewrite every pack of format 1, which gives it parity')
    .action(run);

function run(flags: PruneFlags): Promise<void> {
  const { vault, dryRun } = flags;
  const use = async (connection: Connection) => {
    const others = vault === undefined ? await connection.upkeep.otherVaults() : [];
    await (dryRun ? estimate : free)(connection, (flags.maxUnused ?? 0) / 100, flags);
    notCoveredLines({ vaults: others, waiting: 0 }, 'covered', '--vault NAME').forEach(note);
  };
  return withVault(flags, use, { vault });
}

function parityLines(verb: string, packs: number | undefined): string[] {
  return packs === undefined ? [] : [`${verb} parity to ${formatCount(packs, 'pack')} of format 1.`];
}

async function estimate(connection: Connection, maxUnused: number, flags: PruneFlags): Promise<void> {
  const { estimatePrune } = await import('../../../client/api/upkeep');
  const found = await withJobStatus((job) => estimatePrune(connection, { ...job, maxUnused, upgrade: flags.upgrade }));
  const { storedBytes } = await connection.usage();
  printResult(flags, { dryRun: true, ...found, storedBytes }, () => [
    `Would free about ${formatBytes(found.bytesFreed)} of ${formatBytes(storedBytes)}: ` +
      `${formatCount(found.objectsRemoved, 'object')} in ${formatCount(found.packsRemoved + found.orphansRemoved, 'pack')}.`,
    ...parityLines('Would give', found.packsUpgraded),
  ]);
}

async function free(connection: Connection, maxUnused: number, flags: PruneFlags): Promise<void> {
  const { prune } = await import('../../../client/api/upkeep');
  const report = await withJobStatus((job) => prune(connection, { ...job, maxUnused, upgrade: flags.upgrade }));
  const { storedBytes } = await connection.usage();
  const { bytesFreed, objectsRemoved, packsRemoved, orphansRemoved, packsWritten } = report;
  printResult(flags, { ...report, storedBytes }, () => [
    `Freed ${formatBytes(Math.max(0, bytesFreed))}: removed ${formatCount(objectsRemoved, 'object')} and ` +
      `${formatCount(packsRemoved + orphansRemoved, 'pack')}, and wrote ${packsWritten}. ${formatBytes(storedBytes)} is stored.`,
    ...parityLines('Gave', report.packsUpgraded),
  ]);
  if (report.damagedObjects + report.damagedPacks + (maxUnused === 0 ? report.strandedObjects : 0) === 0) return;
  warn('Some stored data is damaged, and forgotten bytes next to it may remain. Run "holdfast verify --read-data".');
  process.exitCode = EXIT.failed;
}
