import { embeddedStore, holdfastHome, localTime } from '../../../client/api/basics';
import { formatCount } from '../../../core/base/units';
import { shortId } from '../../../core/tree/snapshot';
import { fromEnv, localCommand, someText, type CommonFlags, type Verb } from '../../flags/verb';
import { EXIT } from '../../terminal/exit-status';
import { printResult, section, showStatus } from '../../terminal/output';

export const repairVerb: Verb = (program) =>
  localCommand(program, 'repair')
    .description('rebuild a lost or corrupt catalog from storage; stop the service first')
    .option('--store <place>', 'a folder, or s3://BUCKET/PREFIX (default: the embedded store)', someText)
    .option(
      '--database <place>',
      'the catalog to build, as for serve (default: HOLDFAST_DATABASE, else a file)',
      someText,
    )
    .action(run);

async function run(flags: CommonFlags & { store?: string; database?: string }): Promise<void> {
  const { repair } = await import('../../../service/maintenance/repair/repair');
  const home = holdfastHome();
  const result = await repair({
    home,
    store: flags.store ?? embeddedStore(home),
    database: flags.database ?? fromEnv('HOLDFAST_DATABASE'),
    onProgress: (done, total) => showStatus(`Reading packs… ${done} of ${total}`),
  });
  const { setAside, vaults, unreadablePacks, salvagedPacks, snapshotsWithHoles: holes } = result;
  const damaged = unreadablePacks.length + holes.length > 0;
  printResult(flags, result, () => [
    ...vaults.map(
      ({ name, snapshots, packs }) =>
        `Rebuilt the vault "${name}": ${formatCount(snapshots, 'snapshot')} from ${formatCount(packs, 'pack')}.`,
    ),
    ...(setAside ? [`The old catalog is now ${setAside}. Delete it once all is well.`] : []),
    ...section(
      'Packs that cannot be read, and were left as they are',
      unreadablePacks.map(({ pack, why }) => `${pack}: ${why}`),
    ),
    ...section('Packs whose contents were saved with the help of the old catalog', salvagedPacks),
    ...section(
      'Snapshots with holes',
      holes.map((hole) => `${hole.vault}: ${hole.source}@${shortId(hole)}  ${localTime(hole.time)}`),
    ),
    ...(damaged
      ? ['The service can start. "holdfast verify" then names the files hit, and a backup heals what it can.']
      : []),
  ]);
  if (damaged) process.exitCode = EXIT.failed;
}
