/** The file that says which store a place is, and of which format. It is kept twice, each with a checksum. */
import { createHash, randomBytes } from 'node:crypto';
import * as z from 'zod';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { KiB, STORE_FORMAT } from '../../core/base/limits';
import { checkVersion } from '../../core/format/manifest';
import { isDeadSector } from './disk-error';
import type { Storage } from './storage';

export const MARKER_NAME = 'holdfast.json';
const COPY_NAME = 'holdfast.json.copy';
const markerSchema = z.object({ format: z.number(), storeId: z.string().optional(), check: z.string().optional() });

/** The store's id, or null where there is no store yet. Refuses a newer format. */
export async function readStoreId(storage: Storage): Promise<string | null> {
  const text = await readText(storage, MARKER_NAME);
  if (text === null) return null;
  const storeId = idIn(text, storage) ?? idIn((await readText(storage, COPY_NAME)) ?? '', storage);
  if (storeId) return storeId;
  throw new HoldfastError(
    'store_unusable',
    `${MARKER_NAME} in ${storage.location} is damaged or is not Holdfast's. Put a good copy back, or choose another store.`,
  );
}

export async function createStoreId(storage: Storage): Promise<string> {
  const storeId = randomBytes(16).toString('hex');
  await storage.put(MARKER_NAME, [Buffer.from(markerText(storeId))]);
  return storeId;
}

/**
 * Writes whichever copy is absent, damaged or of format 1. From then on a Holdfast of format 1 leaves the store alone.
 * True if the store was of format 1 until now.
 */
export async function renewMarker(storage: Storage, storeId: string): Promise<boolean> {
  const text = markerText(storeId);
  const isOld = async () => /"format":\s*1\b/.test((await readText(storage, MARKER_NAME)) ?? '');
  const wasOld = await isOld();
  for (const name of [MARKER_NAME, COPY_NAME]) {
    if ((await readText(storage, name)) === text) continue;
    await storage.put(name, [Buffer.from(text)]).catch((error: unknown) => {
      // A full store must still serve restores and prunes.
      if (!hasCode(error, 'storage_full')) throw error;
    });
  }
  return wasOld && !(await isOld());
}

function markerText(storeId: string): string {
  return `${JSON.stringify({ format: STORE_FORMAT, storeId, check: checkOf(STORE_FORMAT, storeId) })}\n`;
}

function checkOf(format: number, storeId = ''): string {
  return createHash('sha256').update(`${format} ${storeId}`).digest('hex').slice(0, 16);
}

async function readText(storage: Storage, name: string): Promise<string | null> {
  try {
    const bytes = await storage.get(name, 0, 64 * KiB);
    return bytes && new TextDecoder().decode(bytes);
  } catch (error) {
    if (isDeadSector(error)) return '';
    throw error;
  }
}

/** Undefined if the marker is damaged. */
function idIn(text: string, storage: Storage): string | undefined {
  let marker: z.infer<typeof markerSchema>;
  try {
    marker = markerSchema.parse(JSON.parse(text));
  } catch {
    return undefined;
  }
  const { format, storeId, check } = marker;
  if (check === undefined ? format === STORE_FORMAT : check !== checkOf(format, storeId)) return undefined;
  if (format !== 1) checkVersion(format, `store in ${storage.location}`, STORE_FORMAT);
  return storeId;
}
