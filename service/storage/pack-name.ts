import { randomBytes } from 'node:crypto';

export const PACKS_PREFIX = 'packs/';

/**
 * `packs/VAULT/DAY/TIME-RANDOM.pack`, so that names sort by age. A name is never used twice, whatever the content:
 * collection could otherwise remove a file that was sent again in the meantime.
 */
export function newPackName(vault: string, now: number): string {
  const [day, time] = new Date(now).toISOString().split('T') as [string, string];
  return `${vaultPrefix(vault)}${day}/${time.replace(/\D/g, '')}-${randomBytes(10).toString('hex')}.pack`;
}

export function vaultPrefix(vault: string): string {
  return `${PACKS_PREFIX}${vault}/`;
}

/** Null for a file that is no pack, such as one that a file manager left there. */
export function vaultOfPack(name: string): string | null {
  return /^packs\/([^/]+)\/.+\.pack$/.exec(name)?.[1] ?? null;
}

/** When the pack was written, by its name. */
export function timeOfPack(name: string): number | null {
  const [, day, hours, minutes] = /\/(\d{4}-\d\d-\d\d)\/(\d\d)(\d\d)\d+-\w+\.pack$/.exec(name) ?? [];
  return Date.parse(`${day}T${hours}:${minutes}Z`) || null;
}
