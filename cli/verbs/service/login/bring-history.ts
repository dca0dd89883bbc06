import { existsSync } from 'node:fs';
import { isatty } from 'node:tty';
import { embeddedStore, holdfastHome } from '../../../../client/api/basics';
import { withConnection, type Connection, type ConnectOptions } from '../../../../client/api/connect';
import { vaultState } from '../../../../client/api/keys';
import { copySnapshots, type CopyResult } from '../../../../client/api/upkeep';
import { HoldfastError, messageOf } from '../../../../core/base/errors';
import { shellWord } from '../../../../core/base/shell-word';
import { formatCount } from '../../../../core/base/units';
import { askSecret } from '../../../access/connection';
import { fromEnv } from '../../../flags/verb';
import { cancellable } from '../../../terminal/interrupt';
import { note, warn } from '../../../terminal/output';
import { confirm } from '../../../terminal/prompt';
import { noteFailures, showProgress, summary } from '../../upkeep/copy';
import type { LoginFlags } from './flags';

/** Call it before backups go to the new service, so that each folder finds its history there and goes on with it. */
export async function bringHistory(
  to: ConnectOptions & { server: string },
  flags: LoginFlags,
  { locked }: { locked: boolean },
): Promise<CopyResult | null> {
  if (flags.copyHistory === false || !existsSync(embeddedStore(holdfastHome()))) return null;
  const later = `"holdfast login ${shellWord(to.server)} --copy-history" brings it along.`;
  const notSwitched = 'Backups still go where they did. Log in again to send only the rest, or add --no-copy-history.';
  let wanted = flags.copyHistory ?? false;
  try {
    const embedded = await vaultState({});
    if (embedded.empty || embedded.url === to.server) return null;
    if (!wanted && (locked || (embedded.sealed && !isatty(0)))) {
      note(`The embedded service has history of its own. ${later}`);
      return null;
    }
    const askPassphrase = async () =>
      fromEnv('HOLDFAST_FROM_PASSPHRASE') ??
      (isatty(0) ? askSecret("Passphrase of the embedded service's vault:") : to.passphrase);
    return await withConnection({ askPassphrase }, (from) =>
      withConnection(to, async (target) => {
        wanted ||= await offer(from, target, later);
        if (!wanted) return null;
        const result = await cancellable('', (control) =>
          copySnapshots(from, target, { control, decrypt: flags.decrypt, onProgress: showProgress, onWarning: warn }),
        );
        if (!flags.json) summary(result, from.info.vault, target.url).forEach(note);
        noteFailures(result);
        return result;
      }),
    );
  } catch (error) {
    if (error instanceof HoldfastError && (wanted || error.code === 'cancelled'))
      throw new HoldfastError(error.code, `${error.message.trim()} ${notSwitched}`);
    if (wanted) throw error;
    // An embedded service that no longer works is a good reason to log in to another.
    warn(`The embedded service's history could not be looked at. ${messageOf(error)}`);
    return null;
  }
}

async function offer(from: Connection, to: Connection, later: string): Promise<boolean> {
  let missing = 0;
  for (const { latest, snapshots } of await from.sources()) {
    if (!(await to.remote.snapshot(latest.id))) missing += snapshots;
  }
  if (missing === 0) return false;
  note(`The embedded service has ${formatCount(missing, 'snapshot')}, on this machine only.`);
  const wanted = isatty(0) && (await confirm(`Copy that history to ${to.url}? Nothing is removed here.`, ''));
  if (!wanted) note(later);
  return wanted;
}
