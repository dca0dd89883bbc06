import type { Request, Response } from 'express';
import { LIMITS } from '../../core/base/limits';
import type { Access } from '../access/access';
import { STREAM_BYTES, takeKeyShare } from '../access/key-share';
import { readOnlyError } from '../store/read-only-folder';
import type { Store } from '../store/store';
import { requireRoomForAdmin } from '../vault/quota';
import type { Route } from './route';

/** Refuses, before its body is read, a request for which the key or the vault has no room. */
export async function admitCall(
  store: Store,
  access: Access,
  route: Route,
  req: Request,
  res: Response,
): Promise<void> {
  const writes = route.method !== 'GET' && route.role !== 'read' && !route.checks;
  if (writes && store.readOnly) throw readOnlyError(store.storage.location, store.readOnly);
  takeKeyShare(store, access, res, bytesHeld(route, req));
  const adds = route.method !== 'GET' && route.method !== 'DELETE' && !route.frees;
  if (adds && route.role === 'admin' && !access.operator) await requireRoomForAdmin(store, access.vault);
}

/** About what the request takes of memory and of scratch files while it runs. */
function bytesHeld({ binary, body, stream, reply }: Route, req: Request): number {
  const most = binary?.limit ?? (body ? LIMITS.jsonBytes : 0);
  const stated = Number(req.headers['content-length'] ?? most);
  const streams = stream || (reply && 'raw' in reply) || (reply && 'binary' in reply);
  return Math.min(stated, most) + (streams ? STREAM_BYTES : 0);
}
