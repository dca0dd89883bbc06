/**
 * The free buffers of all the backups in this process. A save that made its own would allocate 6 MiB, and set off a full
 * collection every few saves.
 */
export const SPARE = { arenas: [] as Buffer[], frames: [] as Buffer[] };

const KEPT = 2;

/** After a backup, keeps just enough for the next save. */
export function trimSpareBuffers(): void {
  for (const free of Object.values(SPARE)) free.length = Math.min(free.length, KEPT);
}
