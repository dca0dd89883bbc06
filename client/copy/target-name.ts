import { toSourceName, type Snapshot, type SourceSummary } from '../../core/tree/snapshot';
import { readJson } from '../home/state-file';
import { sourceFile } from '../home/vault-folder';
import { SourceNames } from '../source/source-name';
import type { Connection } from '../vault/vault';
import type { CopyOrigin } from './copy-types';
import type { Ends } from './tree-sender';

/**
 * The name under which a source goes on at the destination: where its history is already, or else the first of NAME,
 * NAME-2… that is free, as a backup would choose. `reserved` are the names that other sources may still need.
 */
export async function targetName(
  { from, to, reading, sending }: Ends,
  { name, latest }: SourceSummary,
  reserved: ReadonlySet<string>,
): Promise<{ name: string; isNew: boolean }> {
  const there = await to.sources(sending);
  const stem = toSourceName(name);
  const kin = there.filter((other) => other.name === name || other.name.replace(/-\d+$/, '') === stem);
  for (const other of kin) {
    const twin = await from.snapshot(other.latest.id, reading);
    const meantForAnother = other.name !== name && reserved.has(other.name);
    const same = twin ? twin.source === name : !meantForAnother && samePlace(other.latest, latest);
    if (same) return { name: other.name, isNew: false };
  }
  // The source may have been renamed since the last copy, at either end.
  for (const other of there.filter((one) => !kin.includes(one) && samePlace(one.latest, latest))) {
    if ((await from.snapshot(other.latest.id, reading))?.source === name) return { name: other.name, isNew: false };
  }
  for (let number = 1; ; number++) {
    const free = number === 1 ? name : `${stem}-${number}`;
    if (!there.some((other) => other.name === free) && (number === 1 || !reserved.has(free))) {
      return { name: free, isNew: true };
    }
  }
}

function samePlace(a: Snapshot, b: Snapshot): boolean {
  if (a.kind !== b.kind) return false;
  if (a.identity && a.identity === b.identity) return true;
  return a.kind !== 'device' && a.host === b.host && a.path === b.path;
}

/** Lets the folder that this machine backs up under `name` go on at the destination, whatever it is called itself. */
export async function carryClaim(from: CopyOrigin, to: Connection, { name, latest }: SourceSummary, as: string) {
  const [claim, taken] = await Promise.all([readClaim(from, name), readClaim(to, as)]);
  if (!claim || taken) return;
  const names = new SourceNames(to, { kind: latest.kind, path: claim.path, identity: claim.identity, defaultName: as });
  if (!(await names.remembered())) await names.remember(as);
}

function readClaim(connection: CopyOrigin, name: string): Promise<{ path: string; identity?: string } | null> {
  return readJson(sourceFile(connection, name, 'source'));
}
