import { localTime } from '../../../client/api/basics';
import type { VaultCheck, VerifyReport } from '../../../client/api/upkeep';
import { formatBytes, formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { connectOptions, withVault } from '../../access/connection';
import { addVaultFlags, namesVaults, type VaultFlags } from '../../flags/vault-flags';
import { clientCommand, type ClientFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { printLines, printResult, section } from '../../terminal/output';
import { notCoveredLines } from './not-covered';

interface VerifyFlags extends ClientFlags, VaultFlags {
  readData?: boolean;
}

export const verifyVerb: Verb = (program) =>
  addVaultFlags(clientCommand(program, 'verify'))
    .description('check that every snapshot is whole')
    .option('--read-data', 'also read and check every stored byte')
    .action(run);

async function run(flags: VerifyFlags): Promise<void> {
  if (!(await (namesVaults(flags) ? verifyChosen(flags) : verifyOwn(flags)))) process.exitCode = EXIT.failed;
}

async function verifyOwn(flags: VerifyFlags): Promise<boolean> {
  const { notCovered, verify } = await import('../../../client/api/upkeep');
  const { readData } = flags;
  return withVault(flags, async (connection) => {
    const report = await withJobStatus((job) => verify(connection, { ...job, readData }));
    const [{ vault }, left] = [connection.info, await notCovered(connection)];
    printResult(flags, { ...report, vault, notCovered: left }, () => [
      ...describe(report, vault, readData),
      ...parityAdvice(report),
      ...notCoveredLines(left, 'checked'),
    ]);
    return report.ok;
  });
}

async function verifyChosen(flags: VerifyFlags): Promise<boolean> {
  const { verifyVaults } = await import('../../../client/api/upkeep');
  const { vault, allVaults, readData } = flags;
  const onChecked = (check: VaultCheck) => flags.json || printLines(describeCheck(check, readData));
  const vaults = await withJobStatus((job) =>
    verifyVaults(connectOptions(flags), { ...job, vault, allVaults, readData, onChecked }),
  );
  const bad = vaults.filter(({ ok }) => !ok).map(({ vault }) => vault);
  const verdict = bad.length > 0 ? `Not in order: ${bad.join(', ')}.` : 'All is in order.';
  printResult(flags, { ok: bad.length === 0, vaults }, () =>
    allVaults ? [`Checked ${formatCount(vaults.length, 'vault')}. ${verdict}`] : [],
  );
  return bad.length === 0;
}

function describeCheck(check: VaultCheck, readData?: boolean): string[] {
  if ('error' in check) return [`The vault "${check.vault}" could not be checked. ${check.error.message}`];
  const hidden = check.locked && check.missingObjects > 0;
  return [
    ...describe(check, check.vault, readData),
    ...(hidden ? ['The vault is sealed. With its passphrase, "holdfast verify" names the sources and files.'] : []),
  ];
}

function parityAdvice({ packsWithoutParity: packs }: VerifyReport): string[] {
  return packs
    ? [`Without parity: ${formatCount(packs, 'pack')} of format 1. "holdfast prune --upgrade" adds it.`]
    : [];
}

function healingAdvice({ lastHealing: last }: VerifyReport): string[] {
  return last ? [`At ${localTime(last.at)}, parity healed damage in ${last.pack}. Check the disk.`] : [];
}

function describe(report: VerifyReport, vault: string, readData = false): string[] {
  const checked = `${formatCount(report.snapshots, 'snapshot')} and ${formatCount(report.packs, 'pack')} in the vault "${vault}"`;
  const depth = readData
    ? `Read ${formatBytes(report.bytesRead)} of ${checked}.`
    : `Checked the structure of ${checked}.`;
  if (report.ok)
    return [
      `${depth} No damage was found.${readData ? '' : ' --read-data checks every byte.'}`,
      ...healingAdvice(report),
    ];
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
      : report.packsHealed === report.faultCount
        ? 'All of it was healed, and nothing is lost. Check the disk.'
        : 'No snapshot lacks anything. Check the disk, and run "holdfast prune" to drop the damaged packs.',
  ];
}
