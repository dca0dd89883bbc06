import { backlogOf, findLoginEntry, holdfastHome, stopBackground } from '../../../client/api/basics';
import { stopEmbeddedService } from '../../../client/api/connect';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { localCommand, type CommonFlags, type Verb } from '../../flags/verb';
import { printResult, warn } from '../../terminal/output';
import { waitingText } from '../../terminal/waiting-text';

export const stopVerb: Verb = (program) =>
  localCommand(program, 'stop')
    .description('end the background process and the embedded service, after a last snapshot')
    .action(run);

async function run(flags: CommonFlags): Promise<void> {
  const home = holdfastHome();
  const background = await stopBackground(home);
  const embedded = await stopEmbeddedService(home);
  const folders = background?.folders ?? [];
  const when = (await findLoginEntry(home))?.trouble === null ? 'the next login, or ' : '';
  const lines = [
    background && `Stopped watching ${formatCount(folders.length, 'folder')}, until ${when}"holdfast protect --start".`,
    embedded && 'Stopped the embedded service.',
  ].filter((line) => typeof line === 'string');
  const result = {
    background: background && {
      pid: background.pid,
      folders: folders.map(({ path, status }) => ({ path, waiting: backlogOf(status) })),
    },
    embeddedService: embedded,
  };
  // A watcher that stood by leaves the folder to its writer.
  const own = folders.filter(({ status }) => !status.standby);
  const lost = own.find(({ status }) => status.losing && status.error);
  if (!lost || !flags.json) printResult(flags, result, () => (lines.length > 0 ? lines : ['Nothing was running.']));
  for (const { path, status } of own) {
    if (status.spooledSnapshots > 0)
      warn(`${path}: ${waitingText(backlogOf(status))} They are sent at the next start.`);
    if (!status.scanned && !status.losing)
      warn(`${path}: A large backup was not finished. It goes on at the next start.`);
  }
  if (!lost) return;
  const { code, message } = lost.status.error!;
  throw new HoldfastError(code, `The last changes in ${lost.path} are not saved. ${message}`);
}
