import { HoldfastError } from '../../../core/base/errors';
import type { Frame } from '../../../core/format/frame';
import { requireSoundFrames } from '../../../core/format/frame-check';
import { decodePack } from '../../../core/format/pack';
import { probeObjects } from '../../catalog/objects/objects';
import { indexPack } from '../../catalog/packs/index-pack';
import type { Vault } from '../../catalog/vaults';
import { requireReserveUnused } from '../../store/reserve';
import type { Store } from '../../store/store';
import { requireSameObjects, requireSealedAs } from '../admission';
import { requireRoom } from '../quota';
import { withStoredPack, type PackContent } from './pack-writer';

/** The frames of a pack from a client, not yet checked. */
export function framesOfPack({ helper }: Pick<Store, 'helper'>, pack: Buffer): Frame[] {
  return decodePack(helper, pack, { fromClient: true }).frames;
}

/** Throws unless every frame is sound and suits the vault. */
export async function checkFrames(store: Store, vault: Vault, frames: readonly Frame[]): Promise<PackContent> {
  for (const { hash } of frames) requireSealedAs(vault, hash !== undefined);
  return { frames, manifests: await requireSoundFrames(store.helper, frames) };
}

/** Leaves out the frames that hold nothing new. */
export async function onlyNewFrames(store: Store, vault: Vault, content: PackContent): Promise<PackContent> {
  // Nearly every frame starts with something new, which settles it.
  const firsts = content.frames.map(({ objects }) => objects[0]!.id);
  const startsNew = await probeObjects(store.catalog, vault, firsts);
  const others = content.frames.flatMap(({ objects }, at) => (startsNew[at] ? [] : objects.map(({ id }) => id)));
  const missing = await probeObjects(store.catalog, vault, others);
  const lacking = new Set(others.filter((_, at) => missing[at]));
  const frames = content.frames.filter(({ objects }, at) => startsNew[at] || objects.some(({ id }) => lacking.has(id)));
  return { ...content, frames };
}

/** Checks and stores frames as one pack, and returns how many objects were new. Durable, and harmless to repeat. */
export async function acceptFrames(store: Store, vault: Vault, frames: readonly Frame[]): Promise<number> {
  return keepFrames(store, vault, await onlyNewFrames(store, vault, await checkFrames(store, vault, frames)));
}

/** Stores frames that were checked. */
export async function keepFrames(store: Store, vault: Vault, content: PackContent): Promise<number> {
  if (content.frames.length === 0) return 0;
  requireReserveUnused(store);
  const nothingNew = new HoldfastError('conflict', 'Another request stored the same objects first.');
  try {
    return await withStoredPack(store, vault, content, [], (pack) =>
      store.catalog.write(vault, async (trx) => {
        requireSealedAs(trx.vault, vault.seal !== null);
        await requireSameObjects(trx, content.frames);
        const added = await indexPack(trx, pack);
        if (added === 0) throw nothingNew;
        await requireRoom(store, trx, trx.vault);
        return added;
      }),
    );
  } catch (error) {
    if (error === nothingNew) return 0;
    throw error;
  }
}
