import { randomBytes } from 'node:crypto';

export const PACKS_PREFIX = 'packs/';

/**
 * `packs/VAULT/DAY/TIME-RANDOM.pack`, so that names sort by age. A name is never used twice, whatever the content:
 * collection could otherwise remove a file that was sent again in the meantime.
 */
export function newPackName(vault: string, now: number): string {
  const [day, time] = new Date(now).toISOString().split('T') as [string, string];
  return `${PACKS_PREFIX}${vault}/${day}/${time.replace(/\D/g, '')}-${randomBytes(10).toString('hex')}.pack`;
}
