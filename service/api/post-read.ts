import * as z from 'zod';
import { ID_BYTES } from '../../core/base/binary';
import { LIMITS } from '../../core/base/limits';
import { encodeReadBlock, type ReadBlock } from '../../core/protocol/read-reply';
import { BINARY_TYPE, decodeIds } from '../../core/protocol/wire';
import { manifestsBelow } from '../catalog/objects/manifests-below';
import { route } from '../routing/route';
import { readObjects } from '../vault/read/read-objects';
import { trimBlocks } from '../vault/read/trim-blocks';

export const postRead = route({
  method: 'POST',
  path: '/read',
  role: 'read',
  summary: 'Fetch objects in a batch',
  query: z.object({
    below: z.stringbool().optional().describe('Also send manifests that these refer to, nearest first, up to a limit'),
  }),
  binary: { type: BINARY_TYPE, summary: 'Object ids of 32 bytes, back to back', limit: LIMITS.readIds * ID_BYTES },
  reply: { binary: 'A stream of blocks, each a frame with the objects in it or a list of unavailable ids' },
  async handle({ store, vault, query, bytes }) {
    const ids = decodeIds(bytes);
    const below = query.below ? await manifestsBelow(store.catalog, vault, ids) : [];
    const blocks = readObjects(store, vault, [...ids, ...below], { lend: true });
    return encodeBlocks(vault.seal === null ? trimBlocks(store.helper, blocks) : blocks);
  },
});

async function* encodeBlocks(blocks: AsyncIterable<ReadBlock>): AsyncGenerator<Buffer> {
  for await (const block of blocks) yield* encodeReadBlock(block);
}
