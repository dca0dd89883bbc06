import { localTime } from '../../../client/api/basics';
import type { VerifyReport } from '../../../client/api/upkeep';
import { formatBytes, formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { withUsualVault } from '../../access/known-folder';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { printResult, section } from '../../terminal/output';

export const verifyVerb: Verb = (program) =>
  clientCommand(program, 'verify')
    .description('check that every snapshot is whole')
    .option('--read-data', 'also read and check every stored byte')
    .action(run);

async function run(flags: ClientFlags & { readData?: boolean }): Promise<void> {
  const { verify } = await import('../../../client/api/upkeep');
  const { readData } = flags;
  const report = await withUsualVault(flags, (connection) =>
    withJobStatus((job) => verify(connection, { ...job, readData })),
  );
  printResult(flags, report, () => describe(report, readData));
  if (!report.ok) process.exitCode = EXIT.failed;
}

function describe(report: VerifyReport, readData = false): string[] {
  const checked = `${formatCount(report.snapshots, 'snapshot')} and ${formatCount(report.packs, 'pack')}`;
  const depth = readData
    ? `Read ${formatBytes(report.bytesRead)} of ${checked}.`
    : `Checked the structure of ${checked}.`;
  if (report.ok) return [`${depth} No damage was found.${readData ? '' : ' --read-data checks every byte.'}`];
  return [
    `${depth} There is damage.`,
    ...section(
      'Damaged packs',
      report.faults.map(({ pack, why }) => `${pack}: ${why}`),
      report.faultCount,
    ),
    ...section(
      'Snapshots hit',
      report.snapshotsHit.map((hit) => `${hit.source}@${shortId(hit)}  ${localTime(hit.time)}`),
    ),
    ...section(
      'Files hit',
      report.filesHit.map(
        ({ source, path, snapshots }) => `${source}:${path || './'}  in ${formatCount(snapshots, 'snapshot')}`,
      ),
    ),
    report.missingObjects > 0
      ? 'Back up again: whatever the source still has is sent again, and heals old snapshots too.'
      : 'No snapshot lacks anything. Check the disk, and run "holdfast prune" to drop the damaged packs.',
  ];
}
