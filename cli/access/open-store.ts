import type { Connection } from '../../client/api/connect';
import { namePaths } from '../../core/base/byte-path';
import { formatCount } from '../../core/base/units';
import type { StoreFlags } from '../flags/store-flags';
import { exitPartial } from '../terminal/exit-status';
import { note, noteSome, showStatus, warn } from '../terminal/output';
import { givenOptions } from './connection';

/** Reads a vault from the packs in `--store`. */
export async function withStore<T>(
  { store, vault }: StoreFlags,
  use: (connection: Connection) => Promise<T>,
): Promise<T> {
  const [{ openPacks }, { connectToPacks }] = await Promise.all([
    import('../../service/rescue/open-packs'),
    import('../../client/api/restore'),
  ]);
  const onProgress = (done: number, total: number) => showStatus(`Reading packs… ${done} of ${total}`);
  const opened = await openPacks({ store: store!, vault, onProgress });
  try {
    const { otherVaults, packs } = opened;
    if (vault === undefined && otherVaults.length > 0)
      note(`This is the vault "${opened.vault}". With --vault, the store also has ${namePaths(otherVaults)}.`);
    if (packs.unreadable.length > 0) {
      warn(
        `${formatCount(packs.unreadable.length, 'pack')} cannot be read, so snapshots may be missing, the newest too:`,
      );
      noteSome(packs.unreadable.map(({ pack, why }) => `${pack}: ${why}`));
      exitPartial();
    }
    return await use(await connectToPacks(opened, givenOptions({})));
  } finally {
    opened.close();
  }
}
