import { formatBytes, formatCount } from '../../../core/base/units';
import { withUsualVault } from '../../access/known-folder';
import { clientCommand, wholeNumber, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { printResult, warn } from '../../terminal/output';

export const pruneVerb: Verb = (program) =>
  clientCommand(program, 'prune')
    .description('free the space of all that no snapshot needs')
    .option('--max-unused <percent>', 'go faster: leave packs with no more than this unused (default: 0)', (text) =>
      wholeNumber(0, 100)(text.replace(/%$/, '')),
    )
    .action(run);

async function run(flags: ClientFlags & { maxUnused?: number }): Promise<void> {
  const { prune } = await import('../../../client/api/upkeep');
  const maxUnused = (flags.maxUnused ?? 0) / 100;
  await withUsualVault(flags, async (connection) => {
    const report = await withJobStatus((job) => prune(connection, { ...job, maxUnused }));
    const { storedBytes } = await connection.usage();
    const { bytesFreed, objectsRemoved, packsRemoved, orphansRemoved, packsWritten } = report;
    printResult(flags, { ...report, storedBytes }, () => [
      `Freed ${formatBytes(Math.max(0, bytesFreed))}: removed ${formatCount(objectsRemoved, 'object')} and ` +
        `${formatCount(packsRemoved + orphansRemoved, 'pack')}, and wrote ${packsWritten}. ${formatBytes(storedBytes)} is stored.`,
    ]);
    if (report.damagedObjects + report.damagedPacks + (maxUnused === 0 ? report.strandedObjects : 0) === 0) return;
    warn('Some stored data is damaged, and forgotten bytes next to it may remain. Run "holdfast verify --read-data".');
    process.exitCode = EXIT.failed;
  });
}
