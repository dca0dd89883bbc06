import * as z from 'zod';
import { LIMITS } from '../../core/base/limits';
import { BINARY_TYPE } from '../../core/protocol/wire';
import { route } from '../routing/route';
import { acceptFrames, framesOfPack } from '../vault/packs/pack-intake';
import { rightOfWay } from './commit-priority';
import { sequenceQuery } from './pack-order';

export const postPack = route({
  method: 'POST',
  path: '/packs',
  role: 'append',
  summary: 'Store a pack, and count its objects that were new',
  query: sequenceQuery,
  binary: {
    type: BINARY_TYPE,
    summary: 'A pack',
    limit: LIMITS.packBytes,
    brake: (store) => rightOfWay(store).brake(),
  },
  reply: z.object({ stored: z.number().int() }),
  async handle({ store, vault, bytes }) {
    await rightOfWay(store).giveWay();
    const stored = await acceptFrames(store, vault, framesOfPack(store, bytes));
    // The reply sets off the client's next pack.
    await rightOfWay(store).giveWay();
    return { stored };
  },
});
