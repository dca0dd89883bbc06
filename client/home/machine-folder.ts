/**
 * One home may be mounted on several machines, as over NFS, where neither sockets nor loopback reach from one to the
 * other. Each then has a folder of its own for what cannot be shared. A machine that is taken for a new one would no
 * longer see its store and its journals, so any sign that it was here before counts.
 */
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, statfsSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';

export interface Machine {
  host: string;
  /** The id of the installed system. A container has none, since it would not outlast a rebuild. */
  system: string | null;
}

interface Claim extends Machine {
  folder: string;
}

const FIRST = 'main';
/** What Linux's `statfs` says of NFS, SMB, CIFS, SMB2, AFS, kAFS, Ceph, Lustre, GPFS, BeeGFS and FUSE. */
const NETWORK_TYPES = new Set([
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x5346414f, 0x6b414653, 0x00c36400, 0x0bd00bd0, 0x47504653, 0x19830326,
  0x65735546,
]);

const known = new Map<string, string>();

/** A name for this machine's folders in the home. It outlasts a change of host name, and a container's rebuild. */
export function machineFolder(home: string): string {
  if (!known.has(home)) known.set(home, onNetwork(home) ? claimFolder(home, thisMachine()) : FIRST);
  return known.get(home)!;
}

/** Where this machine keeps its id and its embedded service. For the first machine that is the home itself. */
export function machineHome(home: string): string {
  const folder = machineFolder(home);
  return folder === FIRST ? home : join(machinesIn(home), folder);
}

export function machinesIn(home: string): string {
  return join(home, 'machines');
}

/** Finds the machine's folder in a home that others may share, and notes the names that it now goes by. */
export function claimFolder(home: string, { host, system }: Machine): string {
  const name = createHash('sha256')
    .update(JSON.stringify([host, system]))
    .digest('hex')
    .slice(0, 12);
  const write = (file: string, folder: string) => {
    try {
      mkdirSync(machinesIn(home), { recursive: true, mode: 0o700 });
      writeFileSync(join(machinesIn(home), file), JSON.stringify({ host, system, folder }), {
        flag: 'wx',
        mode: 0o600,
      });
    } catch {
      // It is there already, or the home cannot be written.
    }
  };
  write(`${FIRST}.json`, FIRST);
  const claims = readClaims(home);
  const exact = claims.find((claim) => claim.host === host && claim.system === system);
  if (exact) return exact.folder;
  const earlier = claims.find((claim) => claim.system === system) ?? claims.find((claim) => claim.host === host);
  const folder = earlier?.folder ?? (system && claims.length > 0 ? name : FIRST);
  write(`${name}.json`, folder);
  return folder;
}

function readClaims(home: string): Claim[] {
  const folder = machinesIn(home);
  return (existsSync(folder) ? readdirSync(folder).sort() : []).flatMap((file) => {
    try {
      const claim = JSON.parse(readFileSync(join(folder, file), 'utf8')) as Claim;
      return /^\w+$/.test(claim.folder ?? '') ? [claim] : [];
    } catch {
      return [];
    }
  });
}

function onNetwork(home: string): boolean {
  if (process.platform !== 'linux') return false;
  try {
    let nearest = home;
    while (!existsSync(nearest) && dirname(nearest) !== nearest) nearest = dirname(nearest);
    return NETWORK_TYPES.has(statfsSync(nearest).type >>> 0);
  } catch {
    return false;
  }
}

function thisMachine(): Machine {
  const { container, KUBERNETES_SERVICE_HOST } = process.env;
  const contained = container || KUBERNETES_SERVICE_HOST || ['/.dockerenv', '/run/.containerenv'].some(existsSync);
  const id = contained || !existsSync('/etc/machine-id') ? '' : readFileSync('/etc/machine-id', 'utf8').trim();
  // systemd asks that the id itself is never written anywhere.
  return {
    host: hostname(),
    system: id ? createHash('sha256').update(`holdfast ${id}`).digest('hex').slice(0, 16) : null,
  };
}
