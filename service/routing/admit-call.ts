import type { Request, Response } from 'express';
import { KiB, LIMITS } from '../../core/base/limits';
import { isDelta } from '../../core/format/delta';
import { plainSize, type Frame } from '../../core/format/frame';
import type { Access } from '../access/access';
import { STREAM_BYTES, takeKeyShare } from '../access/key-share';
import { readOnlyError } from '../store/read-only-folder';
import type { Store } from '../store/store';
import { framesOfDelta } from '../vault/commit/delta-intake';
import { framesOfPack } from '../vault/packs/pack-intake';
import { requireRoomForAdmin } from '../vault/quota';
import type { Call, Route } from './route';

/** A manifest is held expanded, and again as text on its way into the catalog. */
const MEMORY_A_MANIFEST_BYTE = 4;
/** What a save brings. */
const FREE_MANIFEST_BYTES = 64 * KiB;
const FREE_DELTA_BYTES = 256 * KiB;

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

/** The frames of the call's pack, not yet checked. */
export function admitPack(call: Call<unknown, unknown, unknown>): Frame[] {
  return admitFrames(call, framesOfPack(call.store, call.bytes));
}

/** The frames that came with a commit, as a pack or as a delta, not yet checked. */
export async function admitAttached(call: Call<unknown, unknown, unknown>): Promise<Frame[]> {
  const { store, vault, bytes, res } = call;
  if (bytes.length === 0) return [];
  if (!isDelta(bytes)) return admitPack(call);
  const hold = (held: number) => {
    if (held > FREE_DELTA_BYTES) takeKeyShare(store, call, res, held);
  };
  return admitFrames(call, await framesOfDelta(store, vault, bytes, hold));
}

/** A small pack may expand to many manifests, which count against the key. */
function admitFrames(call: Call<unknown, unknown, unknown>, frames: Frame[]): Frame[] {
  const expanded = frames.reduce((sum, frame) => sum + (frame.kind === 'manifest' ? plainSize(frame) : 0), 0);
  if (expanded > FREE_MANIFEST_BYTES) takeKeyShare(call.store, call, call.res, MEMORY_A_MANIFEST_BYTE * expanded);
  return frames;
}
