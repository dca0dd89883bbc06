import { HoldfastError } from '../../core/base/errors';
import { LIMITS } from '../../core/base/limits';
import { formatCount } from '../../core/base/units';
import type { FrameInfo } from '../../core/format/frame';
import { decodeIds } from '../../core/protocol/wire';
import type { ObjectId } from '../../native/helper';
import type { VaultTransaction } from '../catalog/catalog';
import type { Session } from '../catalog/dialect';
import { manifestRows } from '../catalog/objects/manifests';
import { probeObjects } from '../catalog/objects/objects';
import { countSources } from '../catalog/records/sources';
import { type Vault } from '../catalog/vaults';

/** A vault takes only sealed data or only plain data. */
export function requireSealedAs(vault: Vault, sealed: boolean): void {
  if (sealed === (vault.seal !== null)) return;
  throw sealed
    ? new HoldfastError(
        'not_sealed',
        `The vault "${vault.name}" is not sealed, so it takes no encrypted data. Check the key.`,
      )
    : new HoldfastError('sealed', `The vault "${vault.name}" is sealed. Use a client that has its passphrase.`);
}

/** Checked without the vault's lock, so commits that race may pass the limit by a few. */
export async function requireRoomForSource(session: Session, vault: Vault): Promise<void> {
  if ((await countSources(session, vault)) < LIMITS.vaultSources) return;
  throw new HoldfastError(
    'too_large',
    `The vault "${vault.name}" has ${formatCount(LIMITS.vaultSources, 'source')}, and takes no new one. ` +
      'Remove some with "holdfast forget NAME --all", or use another vault.',
  );
}

/**
 * In a sealed vault the service cannot check an id, so a client could send one again with other references. A commit
 * would then be checked against those, and a prune would follow the stored ones. Call it under the lock, before indexing.
 */
export async function requireSameObjects(trx: VaultTransaction, frames: readonly FrameInfo[]): Promise<void> {
  if (trx.vault.seal === null || frames.length === 0) return;
  const shapes = new Map<ObjectId, string>();
  const note = (id: ObjectId, refs: readonly ObjectId[] | undefined) => {
    const shape = refs ? [...new Set(refs)].join('') : 'chunk';
    if ((shapes.get(id) ?? shape) !== shape) {
      const message = `Object ${id} was refused, and nothing was stored: it was sent before with other references.`;
      throw new HoldfastError('id_mismatch', message, { id });
    }
    shapes.set(id, shape);
  };
  for (const { objects } of frames) for (const { id, refs } of objects) note(id, refs);
  const ids = [...shapes.keys()];
  const missing = await probeObjects(trx, trx.vault, ids);
  const stored = ids.filter((_, at) => !missing[at]);
  if (stored.length === 0) return;
  const refsOf = new Map((await manifestRows(trx, trx.vault, stored)).map(({ id, refs }) => [id, decodeIds(refs)]));
  for (const id of stored) note(id, refsOf.get(id));
}

/** The form in which a typed name is stored. macOS sends NFD. */
export function storedSourceName(vault: Vault, typed: string): string {
  return vault.seal === null ? typed.normalize('NFC') : typed;
}
