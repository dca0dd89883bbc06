import { Http2ServerRequest, type Http2Session } from 'node:http2';
import type { RequestHandler } from 'express';
import * as z from 'zod';

export const sequenceQuery = z.object({
  sequence: z
    .string()
    .max(64)
    .optional()
    .describe('Any text. A commit waits for the packs that came before it on its HTTP/2 connection with the same text'),
});

/**
 * Lets a client send a commit right behind its last pack, without waiting a round trip for that pack's reply. The commit
 * is held here until the packs with its `?sequence=` are answered. Its body is not read meanwhile, so it takes no buffer
 * that they may need. The routes only declare `sequenceQuery`.
 */
export function keepCommitsBehindPacks(): RequestHandler {
  const unanswered = new WeakMap<Http2Session, Map<Promise<void>, unknown>>();
  return async (req, res, next) => {
    const session = req instanceof Http2ServerRequest && req.method === 'POST' && req.stream.session;
    const sequence = session && req.query.sequence;
    if (!sequence) return next();
    const packs = unanswered.get(session) ?? new Map<Promise<void>, unknown>();
    if (req.path === '/packs') {
      const answered = new Promise<void>((resolve) => res.once('close', resolve));
      unanswered.set(session, packs.set(answered, sequence));
      void answered.then(() => packs.delete(answered));
    } else if (req.path === '/snapshots') {
      await Promise.all([...packs.keys()].filter((pack) => packs.get(pack) === sequence));
    }
    next();
  };
}
