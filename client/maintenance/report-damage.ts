import type { ObjectId } from '../../native/helper';
import type { Transport } from '../transport/transport';

/** Has the service check objects that arrived damaged, so that the next backup heals them. Never fails. */
export async function reportDamage(transport: Transport, ids: readonly ObjectId[]): Promise<void> {
  if (ids.length === 0) return;
  await transport
    .json({ method: 'POST', path: '/damage', json: { ids: ids.slice(0, 1000) }, patience: 0 })
    .catch(() => {});
}
