/** Which folder holds this machine's embedded store, with that service's notice, port and log. */
import { createHash } from 'node:crypto';
import { appendFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { machineHome, machinesIn } from './machine-folder';

export function embeddedHome(home: string): string {
  return existsSync(guestHome(home)) ? guestHome(home) : machineHome(home);
}

export function embeddedStore(home: string): string {
  return join(embeddedHome(home), 'store');
}

/** The embedded stores that other machines have in this home. */
export function otherStores(home: string): string[] {
  const others = existsSync(machinesIn(home)) ? readdirSync(machinesIn(home)) : [];
  const stores = [home, ...others.map((name) => join(machinesIn(home), name))].map((folder) => join(folder, 'store'));
  return stores.filter((store) => store !== embeddedStore(home) && existsSync(store));
}

export function noteThisHost(home: string): void {
  try {
    if (!hasServed(home)) appendFileSync(hostsFile(home), `${hostname()}\n`, { mode: 0o600 });
  } catch {
    // On a full disk the service must still start, for restores.
  }
}

/**
 * For a host that finds the store held by another, which it cannot reach: two containers on one volume, or two clones
 * of one system. It gets a store of its own, unless it has history in this one. Returns whether it did.
 */
export function moveToOwnStore(home: string): boolean {
  if (hasServed(home) || existsSync(guestHome(home))) return false;
  mkdirSync(guestHome(home), { recursive: true, mode: 0o700 });
  return true;
}

const hostsFile = (home: string) => join(embeddedHome(home), 'hosts');

function hasServed(home: string): boolean {
  return existsSync(hostsFile(home)) && readFileSync(hostsFile(home), 'utf8').split('\n').includes(hostname());
}

function guestHome(home: string): string {
  return join(machinesIn(home), `host-${createHash('sha256').update(hostname()).digest('hex').slice(0, 12)}`);
}
