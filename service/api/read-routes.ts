import * as z from 'zod';
import { ID_BYTES } from '../../core/base/binary';
import { LIMITS } from '../../core/base/limits';
import { encodeReadBlock, type ReadBlock } from '../../core/protocol/read-reply';
import { snapshotIdSchema } from '../../core/protocol/snapshots';
import { BINARY_TYPE, decodeIds, encodeMissing } from '../../core/protocol/wire';
import { auditFetch } from '../audit/audit';
import { manifestsBelow } from '../catalog/objects/manifests-below';
import { probeObjects } from '../catalog/objects/objects';
import { route } from '../routing/route';
import { readObjects } from '../vault/read/read-objects';
import { trimBlocks } from '../vault/read/trim-blocks';

export const postProbe = route({
  method: 'POST',
  path: '/probe',
  role: 'read',
  summary: 'Ask which objects the vault lacks',
  binary: { type: BINARY_TYPE, summary: 'Object ids of 32 bytes, back to back', limit: LIMITS.probeIds * ID_BYTES },
  reply: { binary: 'A bit an id, lowest first, set where the object is missing' },
  handle: async ({ store, vault, bytes }) => encodeMissing(await probeObjects(store.catalog, vault, decodeIds(bytes))),
});

export const postRead = route({
  method: 'POST',
  path: '/read',
  role: 'read',
  summary: 'Fetch objects in a batch',
  query: z.object({
    below: z.stringbool().optional().describe('Also send manifests that these refer to, nearest first, up to a limit'),
    restoring: snapshotIdSchema.optional().describe('The snapshot that is being restored, for the audit log'),
  }),
  binary: { type: BINARY_TYPE, summary: 'Object ids of 32 bytes, back to back', limit: LIMITS.readIds * ID_BYTES },
  reply: { binary: 'A stream of blocks, each a frame with the objects in it or a list of unavailable ids' },
  async handle(call) {
    const { store, vault, query, bytes } = call;
    auditFetch(call, query.restoring);
    const ids = decodeIds(bytes);
    const below = query.below ? await manifestsBelow(store.catalog, vault, ids) : [];
    const blocks = readObjects(store, vault, [...ids, ...below], { lend: true });
    return encodeBlocks(vault.seal === null ? trimBlocks(store.helper, blocks) : blocks);
  },
});

async function* encodeBlocks(blocks: AsyncIterable<ReadBlock>): AsyncGenerator<Buffer> {
  for await (const block of blocks) yield* encodeReadBlock(block);
}
