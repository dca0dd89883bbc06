import { EMBEDDED, type CopyProgress } from '../../../client/api/basics';
import { connect } from '../../../client/api/connect';
import type { CopiedSource, CopyResult } from '../../../client/api/upkeep';
import { formatBytes, formatCount, formatDuration } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';

import { addVaultFlags, namesVaults } from '../../flags/vault-flags';
import { byteSize, clientCommand, someText, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, noteSome, printResult, showStatus, warn } from '../../terminal/output';
import { endOptions, type CopyFlags } from './copy-ends';
import { notCoveredLines } from './not-covered';

export const copyVerb: Verb = (program) =>
  addVaultFlags(clientCommand(program, 'copy [names...]'))
    .description('copy snapshots to another service, sending only what it lacks')
    .requiredOption('--to <url>', `the service to copy to, or "${EMBEDDED}"`, someText)
    .option('--to-api-key <key>', 'its key (default: HOLDFAST_TO_API_KEY)', someText)
    .option('--from <url>', `the service to copy from, or "${EMBEDDED}" (default: as --server)`, someText)
    .option(
      '--from-api-key <key>',
      'its key, unless it is the usual service (default: HOLDFAST_FROM_API_KEY)',
      someText,
    )
    .option('--as <name>', 'keep one source under this name, joining its history if it has one', someText)
    .option('--decrypt', 'allow a copy from a sealed vault to a plain one')
    .option('--limit-upload <rate>', 'send at most this much a second, such as 2MiB', byteSize('--limit-upload'))
    .action(run);

async function run(names: string[], flags: CopyFlags): Promise<void> {
  if (namesVaults(flags)) return (await import('./copy-vaults')).copyVaults(names, flags);
  const { copySnapshots, notCovered } = await import('../../../client/api/upkeep');
  const ends = endOptions(flags);
  const from = await connect(ends.from);
  try {
    const to = await connect(ends.to);
    const options = { sources: names.length > 0 ? names : undefined, as: flags.as, decrypt: flags.decrypt };
    const result = await cancellable('Run it again to copy the rest.', (control) =>
      copySnapshots(from, to, { ...options, control, onProgress: showProgress, onWarning: warn }),
    ).finally(() => to.close());
    // Whoever names sources expects no more than those.
    const left = names.length > 0 ? { vaults: [], waiting: 0 } : await notCovered(from);
    printResult(flags, { ...result, notCovered: left }, () => [
      ...summary(result, from.info.vault, to.url),
      ...notCoveredLines(left, 'copied'),
    ]);
    noteFailures(result);
  } finally {
    from.close();
  }
}

export function showProgress({ source, snapshotsDone, snapshotsTotal, bytesSent }: CopyProgress): void {
  showStatus(
    `copying  ${snapshotsDone}/${formatCount(snapshotsTotal, 'snapshot')}  ${formatBytes(bytesSent)}  ${source}`,
  );
}

export function summary({ sources, stats }: CopyResult, vault: string, url: string): string[] {
  if (sources.length === 0) return [`There are no snapshots to copy in the vault "${vault}".`];
  const line = ({ name, as, copied, present, forgotten }: CopiedSource) =>
    `${name}${as === name ? '' : ` (as ${as})`}: copied ${formatCount(copied, 'snapshot')}` +
    `${present ? `, ${present} already there` : ''}${forgotten ? `, ${forgotten} forgotten there` : ''}.`;
  return [
    ...sources.map(line),
    `Sent ${formatBytes(stats.bytesSent)} to ${url} in ${formatDuration(stats.milliseconds)}.`,
  ];
}

export function noteFailures({ sources }: CopyResult): void {
  const lines = sources.flatMap(({ name, failed }) => failed.map((one) => `${name}@${shortId(one)}: ${one.message}`));
  if (lines.length === 0) return;
  note(
    `Damage at the source kept ${formatCount(lines.length, 'snapshot')} from being copied. Run "holdfast verify" there.`,
  );
  noteSome(lines);
  exitPartial();
}
