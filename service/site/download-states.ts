/** A browser tells a page nothing of a download that it began. So the page marks each one, and asks here how it went. */
import type { Request, Response } from 'express';
import { LRUCache } from 'lru-cache';
import * as z from 'zod';
import { snapshotIdSchema } from '../../core/protocol/snapshots';
import { downloadStateSchema, type DownloadState } from '../../core/protocol/uploads';
import { API_ROOT } from '../../core/protocol/wire';
import { failureOf } from '../http/error-reply';
import { route } from '../routing/route';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';

const statesOn = perNode(() => new LRUCache<string, DownloadState>({ max: 1000 }));

export function noteDownload(store: Store, req: Request, res: Response): void {
  const mark = req.path.startsWith(`${API_ROOT}/shared/`) && snapshotIdSchema.safeParse(req.query.mark).data;
  if (!mark) return;
  const states = statesOn(store);
  // A browser tries a broken download again by itself, which must not hide why it broke.
  if (states.get(mark)?.state === 'failed') return;
  states.set(mark, { state: 'running' });
  res.once('close', () => {
    const message = failureOf(res)?.message;
    states.set(mark, message ? { state: 'failed', message } : { state: 'ended' });
  });
}

export const getDownloadState = route({
  method: 'GET',
  path: '/downloads/:mark',
  role: 'read',
  summary: 'Tell how the download went whose link was followed with this random "mark" added to its query',
  params: z.object({ mark: snapshotIdSchema }),
  reply: downloadStateSchema,
  handle: async ({ store, params }) => statesOn(store).get(params.mark) ?? { state: 'unknown' as const },
});
