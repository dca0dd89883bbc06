import { KiB } from '../../core/base/limits';

/** Up to this size a buffer is made to fit, since large ones for a few bytes would only keep the collector busy. */
export const FITTED_BYTES = 64 * KiB;

/**
 * The free buffers of all the backups in this process. A save that made its own would allocate 6 MiB, and set off a full
 * collection every few saves.
 */
export const SPARE = { arenas: [] as Buffer[], frames: [] as Buffer[] };
const SPARES_KEPT = 2;

/** After a backup, keeps just enough for the next save. */
export function trimSpareBuffers(): void {
  for (const free of Object.values(SPARE)) free.length = Math.min(free.length, SPARES_KEPT);
}
