import * as z from 'zod';
import { LIMITS } from '../../core/base/limits';
import { commitReplySchema, commitSchema } from '../../core/protocol/snapshots';
import { BINARY_TYPE, COMMIT_TYPE, decodeCommit } from '../../core/protocol/wire';
import { nameKey } from '../access/key-use';
import { LARGEST_BODY } from '../http/body-reader';
import { admitAttached, admitPack } from '../routing/admit-call';
import { route } from '../routing/route';
import { commitSnapshot } from '../vault/commit/commit';
import { acceptFrames } from '../vault/packs/pack-intake';
import { commitPriority } from './commit-priority';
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
    throttle: (store) => commitPriority(store).throttle(),
  },
  reply: z.object({ stored: z.number().int() }),
  async handle(call) {
    const { store, vault } = call;
    await commitPriority(store).waitForCommits();
    const stored = await acceptFrames(store, vault, admitPack(call));
    // The client sends its next pack on this reply, so delaying the reply delays that too.
    await commitPriority(store).waitForCommits();
    return { stored };
  },
});

export const postSnapshot = route({
  method: 'POST',
  path: '/snapshots',
  role: 'append',
  summary: 'Commit a snapshot, or learn which of its objects are missing',
  query: sequenceQuery,
  body: commitSchema,
  binary: {
    type: COMMIT_TYPE,
    summary: 'The JSON of the commit with its length in front, then a pack or a delta',
    limit: LARGEST_BODY,
    split(body) {
      const { request, pack } = decodeCommit(body);
      return { json: request, bytes: pack ?? Buffer.alloc(0) };
    },
  },
  reply: commitReplySchema,
  async handle(call) {
    const { store, vault, keyId, operator, body } = call;
    const madeBy = (operator && body.madeBy) || (await nameKey(store, { vault, keyId }));
    return commitPriority(store).runCommit(async () =>
      commitSnapshot(store, vault, { ...body, madeBy }, await admitAttached(call)),
    );
  },
});
