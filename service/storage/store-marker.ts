import { randomBytes } from 'node:crypto';
import * as z from 'zod';
import { HoldfastError } from '../../core/base/errors';
import { FORMAT_VERSION, KiB } from '../../core/base/limits';
import { checkVersion } from '../../core/format/manifest';
import type { Storage } from './storage';

export const MARKER_NAME = 'holdfast.json';
const markerSchema = z.object({ format: z.number(), storeId: z.string().optional() });

/** The store's id, or null where there is no store yet. Refuses a newer format. */
export async function readStoreId(storage: Storage): Promise<string | null> {
  const bytes = await storage.get(MARKER_NAME, 0, 64 * KiB);
  if (!bytes) return null;
  const marker = parseMarker(bytes);
  if (marker) checkVersion(marker.format, `store in ${storage.location}`);
  if (marker?.storeId) return marker.storeId;
  throw new HoldfastError(
    'store_unusable',
    `${MARKER_NAME} in ${storage.location} is damaged or is not Holdfast's. Put a good copy back, or choose another store.`,
  );
}

export async function createStoreId(storage: Storage): Promise<string> {
  const storeId = randomBytes(16).toString('hex');
  await storage.put(MARKER_NAME, [Buffer.from(`${JSON.stringify({ format: FORMAT_VERSION, storeId })}\n`)]);
  return storeId;
}

function parseMarker(bytes: Buffer): z.infer<typeof markerSchema> | null {
  try {
    return markerSchema.parse(JSON.parse(new TextDecoder().decode(bytes)));
  } catch {
    return null;
  }
}
