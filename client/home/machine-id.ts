import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { machineHome } from './machine-folder';

const known = new Map<string, string | undefined>();

/** Names this machine whatever its host name is. Undefined where the home cannot keep one. */
export function machineId(home: string): string | undefined {
  if (!known.has(home)) known.set(home, readOrMake(machineHome(home)));
  return known.get(home);
}

/** Older snapshots have only a host name to go by. */
export function madeHere({ machine, host }: { machine?: string; host: string }, home: string): boolean {
  return (machine !== undefined && machine === machineId(home)) || host === hostname();
}

/** Stricter than `madeHere`: a new laptop often has the old one's host name. */
export function isFromElsewhere(
  { machine, host, path }: { machine?: string; host: string; path: string },
  home: string,
): boolean {
  return machine ? machine !== machineId(home) : host !== hostname() || !existsSync(path);
}

function readOrMake(home: string): string | undefined {
  const file = join(home, 'machine');
  try {
    mkdirSync(home, { recursive: true, mode: 0o700 });
    writeFileSync(file, randomBytes(8).toString('hex'), { flag: 'wx', mode: 0o600 });
  } catch {
    // It is there already, or cannot be: reading tells which.
  }
  try {
    return readFileSync(file, 'utf8').trim() || undefined;
  } catch {
    return undefined;
  }
}
