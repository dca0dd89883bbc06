import { isatty } from 'node:tty';
import type { CopyProgress } from '../../../client/api/basics';
import { connect, type ConnectOptions } from '../../../client/api/connect';
import type { CopiedSource, CopyResult } from '../../../client/api/upkeep';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount, formatDuration } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { askSecret, connectOptions } from '../../access/connection';
import { byteSize, clientCommand, fromEnv, someText, type ClientFlags, type Verb } from '../../flags/verb';
import { exitPartial } from '../../terminal/exit-status';
import { cancellable } from '../../terminal/interrupt';
import { note, noteSome, printResult, showStatus, warn } from '../../terminal/output';

interface CopyFlags extends ClientFlags {
  from?: string;
  to: string;
  toApiKey?: string;
  as?: string;
  decrypt?: boolean;
}

const EMBEDDED = 'embedded';

export const copyVerb: Verb = (program) =>
  clientCommand(program, 'copy [names...]')
    .description('copy snapshots to another service, sending only what it lacks')
    .requiredOption('--to <url>', `the service to copy to, or "${EMBEDDED}"`, someText)
    .option('--to-api-key <key>', 'its key (default: HOLDFAST_TO_API_KEY)', someText)
    .option('--from <url>', `the service to copy from, or "${EMBEDDED}" (default: as --server)`, someText)
    .option('--as <name>', 'keep one source under this name, joining its history if it has one', someText)
    .option('--decrypt', 'allow a copy from a sealed vault to a plain one')
    .option('--limit-upload <rate>', 'send at most this much a second, such as 2MiB', byteSize('--limit-upload'))
    .action(run);

async function run(names: string[], flags: CopyFlags): Promise<void> {
  const { copySnapshots } = await import('../../../client/api/upkeep');
  const ends = endOptions(flags);
  const from = await connect(ends.from);
  try {
    const to = await connect(ends.to);
    const options = { sources: names.length > 0 ? names : undefined, as: flags.as, decrypt: flags.decrypt };
    const result = await cancellable('Run it again to copy the rest.', (control) =>
      copySnapshots(from, to, { ...options, control, onProgress: showProgress, onWarning: warn }),
    ).finally(() => to.close());
    printResult(flags, result, () => summary(result, to.url));
    noteFailures(result);
  } finally {
    from.close();
  }
}

/** A key goes only to the service that it was given for. */
function endOptions(flags: CopyFlags): Record<'from' | 'to', ConnectOptions> {
  const usual = connectOptions({
    ...flags,
    server: flags.from === EMBEDDED ? flags.server : (flags.from ?? flags.server),
  });
  const from = flags.from === EMBEDDED ? { ...usual, server: undefined, apiKey: undefined } : usual;
  const server = flags.to === EMBEDDED ? undefined : flags.to;
  const isUsual = !!server && usual.server?.replace(/\/+$/, '') === server.replace(/\/+$/, '');
  const apiKey = flags.toApiKey ?? (server && (fromEnv('HOLDFAST_TO_API_KEY') ?? (isUsual ? usual.apiKey : undefined)));
  if (server && !apiKey) {
    throw new HoldfastError(
      'usage',
      'The service in --to needs its key. Give --to-api-key, or set HOLDFAST_TO_API_KEY.',
    );
  }
  return { from: { ...from, limitUpload: undefined }, to: { ...usual, server, apiKey, ...unlockTarget(flags, usual) } };
}

function unlockTarget({ decrypt }: CopyFlags, { passphrase: usual }: ConnectOptions): ConnectOptions {
  const passphrase = fromEnv('HOLDFAST_TO_PASSPHRASE');
  // A passphrase that is given refuses a plain vault. One that is only there for the asking does not.
  if (decrypt && usual) return { passphrase, askPassphrase: () => Promise.resolve(usual) };
  const ask = (vault: string) => askSecret(`Passphrase of the vault "${vault}" to copy to:`, 'HOLDFAST_TO_PASSPHRASE');
  return { passphrase: passphrase ?? usual, askPassphrase: isatty(0) ? ask : undefined };
}

function showProgress({ source, snapshotsDone, snapshotsTotal, bytesSent }: CopyProgress): void {
  showStatus(
    `copying  ${snapshotsDone}/${formatCount(snapshotsTotal, 'snapshot')}  ${formatBytes(bytesSent)}  ${source}`,
  );
}

function summary({ sources, stats }: CopyResult, url: string): string[] {
  if (sources.length === 0) return ['There are no snapshots to copy.'];
  const line = ({ name, as, copied, present, forgotten }: CopiedSource) =>
    `${name}${as === name ? '' : ` (as ${as})`}: copied ${formatCount(copied, 'snapshot')}` +
    `${present ? `, ${present} already there` : ''}${forgotten ? `, ${forgotten} forgotten there` : ''}.`;
  return [
    ...sources.map(line),
    `Sent ${formatBytes(stats.bytesSent)} to ${url} in ${formatDuration(stats.milliseconds)}.`,
  ];
}

function noteFailures({ sources }: CopyResult): void {
  const lines = sources.flatMap(({ name, failed }) => failed.map((one) => `${name}@${shortId(one)}: ${one.message}`));
  if (lines.length === 0) return;
  note(
    `Damage at the source kept ${formatCount(lines.length, 'snapshot')} from being copied. Run "holdfast verify" there.`,
  );
  noteSome(lines);
  exitPartial();
}
