import { createCipheriv, createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { loadAddon } from '../../native/addon/bind';
import type { ChunkKeys, Cut, Helper } from '../../native/helper';
import { createTwin } from '../../native/portable/twin';
import { ADDON_PATH } from '../../scripts/build-helper';

/** The twin, and the Rust helper where it is built. Each suite names the one that it runs on. */
export const builtHelpers: Helper[] = [
  await createTwin(),
  ...(existsSync(ADDON_PATH) ? [loadAddon(dirname(ADDON_PATH))] : []),
];

export const WHOLE = { last: true, afterZeros: false };

/** The same random-looking bytes on every machine. */
export function seededBytes(seed: string | number, size: number): Buffer {
  const key = createHash('sha256').update(String(seed)).digest();
  return createCipheriv('aes-256-ctr', key, Buffer.alloc(16)).update(Buffer.alloc(size));
}

export const SEALED: ChunkKeys = { idKey: seededBytes('id key', 32), gear: seededBytes('gear', 2048) };

export function sizesOf(cuts: Cut[]): number[] {
  return cuts.map(({ size, id }) => (id === null ? -size : size));
}
