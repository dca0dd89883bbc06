import { setNeedsMending } from '../../catalog/packs/pack-rows';
import type { Vault } from '../../catalog/vaults';
import { isDeadSector } from '../../storage/disk-error';
import type { Store } from '../../store/store';
import { noteHealing } from '../damage/last-healing';
import { readWhole } from '../packs/read-pack';
import type { PackRange } from './read-plan';

/** Fetches the ranges of one read, and heals those whose frames are not as they were written. */
export class RangeReader {
  /** The last pack that had to be read whole, since the next ranges mostly lie in it too. */
  private whole?: { pack: string; bytes: Promise<Buffer> };

  constructor(
    private readonly store: Store,
    private readonly vault: Vault,
  ) {}

  /** As `Storage.get`. What parity cannot heal comes as it is, for the reader to find by its ids. */
  async read(range: PackRange, memory?: Buffer): Promise<Buffer | null> {
    const { cache, storage } = this.store;
    const { pack, start, end, frames } = range;
    const hasParity = frames[0]!.crc !== null;
    try {
      const bytes = await (cache ?? storage).get(pack, start, end - start, memory);
      if (!bytes || !hasParity || (await this.isSound(range, bytes))) return bytes;
    } catch (error) {
      if (!hasParity || !isDeadSector(error)) throw error;
    }
    if (this.whole?.pack !== pack) this.whole = { pack, bytes: this.heal(pack, frames[0]!.packSize) };
    return (await this.whole.bytes).subarray(start, end);
  }

  private async isSound(range: PackRange, bytes: Buffer): Promise<boolean> {
    const stored = range.frames.map(({ start, storedSize }) =>
      bytes.subarray(start - range.start, start - range.start + storedSize),
    );
    return (await this.store.helper.checksums(stored)).every((crc, at) => crc === range.frames[at]!.crc);
  }

  private async heal(name: string, size: number): Promise<Buffer> {
    const { store, vault } = this;
    const { bytes, damage } = await readWhole(store, { name, size });
    if (damage !== 'healed') return bytes;
    store.log.warn({ vault: vault.name, pack: name }, 'a read was healed from parity');
    await noteHealing(store, vault, name);
    // The reader gets its answer even if the catalog cannot be written.
    await store.catalog
      .write(vault, (trx) => setNeedsMending(trx, name, true))
      .catch((err: unknown) => store.log.warn({ err }, 'damage not marked'));
    return bytes;
  }
}
