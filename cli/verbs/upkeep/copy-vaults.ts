import { readFile } from 'node:fs/promises';
import { holdfastHome, savedConnection } from '../../../client/api/basics';
import { chooseVaults, withKeyAdmin } from '../../../client/api/keys';
import { HoldfastError, messageOf } from '../../../core/base/errors';
import { decodeTextFile } from '../../../core/base/text-file';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { ReplicatedVault } from '../../../core/protocol/replication';
import { shortId } from '../../../core/tree/snapshot';
import { EXIT, exitPartial } from '../../terminal/exit-status';
import { withJobStatus } from '../../terminal/job-status';
import { note, noteSome, printResult } from '../../terminal/output';
import { EMBEDDED } from '../../../client/api/basics';
import { endOptions, type CopyFlags } from './copy-ends';

/** `holdfast copy --vault` and `--all-vaults`: the first service sends whole vaults as they are stored. */
export async function copyVaults(names: readonly string[], flags: CopyFlags): Promise<void> {
  checkFlags(names, flags);
  const { from, to } = endOptions(flags);
  const vaults = await chooseVaults(from, flags);
  const login = to.apiKey ? null : savedConnection(holdfastHome(), to.server);
  const caFile = flags.caFile ?? login?.caFile;
  const apiKey = to.apiKey ?? (await login?.apiKey());
  if (!apiKey) throw new HoldfastError('usage', 'The service in --to needs its key. Give --to-api-key.');
  const target = { url: to.server!, apiKey, ca: caFile && (await readCertificates(caFile)) };
  const request = { to: target, vaults: flags.allVaults ? undefined : vaults };
  const result = await withKeyAdmin(from, (admin) => withJobStatus((job) => admin.replicate(request, job)));
  const sent = result.vaults.reduce((sum, { bytesSent }) => sum + bytesSent, 0);
  printResult(flags, result, () => [...result.vaults.map(describe), `Sent ${formatBytes(sent)} to ${target.url}.`]);

  const failed = result.vaults.flatMap(({ name, failed }) =>
    failed.map((one) => `${name}: ${shortId(one)}: ${one.message}`),
  );
  if (failed.length > 0) {
    note(`${formatCount(failed.length, 'snapshot')} could not be copied:`);
    noteSome(failed);
    exitPartial();
  }
  if (result.vaults.some(({ error }) => error)) process.exitCode = EXIT.failed;
}

function checkFlags(names: readonly string[], { as, decrypt, limitUpload, to }: CopyFlags): void {
  if (names.length > 0 || as !== undefined || decrypt || limitUpload !== undefined) {
    throw new HoldfastError(
      'usage',
      '--vault and --all-vaults copy whole vaults as they are stored, and take no source, --as, --decrypt or --limit-upload.',
    );
  }
  if (to === EMBEDDED) {
    throw new HoldfastError(
      'usage',
      'With --vault or --all-vaults the service sends by itself, so --to must be a URL that it can reach.',
    );
  }
}

async function readCertificates(file: string): Promise<string> {
  try {
    return decodeTextFile(await readFile(file));
  } catch (error) {
    throw new HoldfastError('usage', `${file} cannot be read (${messageOf(error)}). Check --ca-file.`);
  }
}

function describe({ name, sealed, copied, present, forgotten, error }: ReplicatedVault): string {
  return (
    `Vault "${name}"${sealed ? ' (sealed)' : ''}: copied ${formatCount(copied, 'snapshot')}` +
    `${present ? `, ${present} already there` : ''}${forgotten ? `, ${forgotten} forgotten there` : ''}` +
    (error ? `, and then failed. ${error.message}` : '.')
  );
}
