import { existsSync } from 'node:fs';
import { link, readdir, rm } from 'node:fs/promises';

import { join } from 'node:path';
import { printable, textToPath } from '../../core/base/byte-path';
import { systemCode } from '../../core/base/errors';
import type { Snapshot } from '../../core/tree/snapshot';
import { decodeListing } from '../../native/listing';
import { homeFailure } from '../home/home';
import { isFromElsewhere, madeHere } from '../home/machine-id';
import { readJson, replaceFile } from '../home/state-file';
import { sourceFile, vaultFolder } from '../home/vault-folder';
import type { Connection } from '../vault/vault';
import type { Place } from './place';

interface Claim {
  name: string;
  path: string;
  identity?: string;
  /** Its path says nothing: the next device may get the same. */
  device?: boolean;
  /** The name was free, and no snapshot has been stored under it yet. Another machine may take it first. */
  unconfirmed?: boolean;
}

interface ChooseOptions {
  offline?: boolean;
  retryFor?: number;
}

/** Finds the history that a place belongs to, and remembers it. Two different folders never get the same name. */
export class SourceNames {
  /** Why the last name could not be remembered. The service's list then finds it again. */
  private failure: unknown;
  constructor(
    private readonly connection: Connection,
    private readonly place: Place,
  ) {}

  /** The name that this machine has used for the place before. Needs no service. */
  async remembered(): Promise<Claim | null> {
    const claims = await this.claims();
    const { kind, path, identity } = this.place;
    if (kind === 'device') return claims.find((claim) => claim.identity === identity) ?? null;
    const here = claims.find((claim) => claim.path === path && claim.identity === identity);
    if (here) return here;
    const claim = claims.find((c) => identity && c.identity === identity) ?? claims.find((c) => c.path === path);
    if (claim) await this.remember(claim.name, claim.unconfirmed);
    return claim ?? null;
  }

  /** With `offline`, only this machine's other sources are avoided, and the first commit settles the rest. */
  async choose(warn: (message: string) => void, options: ChooseOptions): Promise<Claim> {
    const claim = await this.findName(warn, options);
    if (this.failure)
      warn(`The name "${claim.name}" cannot be remembered. ${homeFailure(this.connection.home, this.failure).message}`);
    return claim;
  }

  /**
   * Whether a name that the user gave is to be the place's from now on: it is its first, or it joins the history of
   * another machine. Any other is for that one backup.
   */
  async isToStay(name: string): Promise<boolean> {
    const earlier = await this.remembered();
    if (earlier?.name === name || name.endsWith('.replaced') || (await this.holderOf(name))) return false;
    if (!earlier) return true;
    const latest = await this.connection.latest(name, { retryFor: 0 }).catch(() => null);
    return !!latest && isFromElsewhere(latest, this.connection.home);
  }

  /** Makes this the place's only name. */
  async switchTo(name: string): Promise<void> {
    const earlier = await this.remembered();
    await this.remember(name);
    if (earlier && earlier.name !== name) await this.forget(earlier.name);
  }

  /** The folder on this machine, other than this place, that goes by the name. */
  async holderOf(name: string): Promise<string | null> {
    const claim = await readJson<Claim>(this.claimFile(name));
    return claim && this.isAnother(claim) ? claim.path : null;
  }

  private async findName(warn: (message: string) => void, { offline, retryFor }: ChooseOptions): Promise<Claim> {
    const { kind, defaultName, path, identity } = this.place;
    const sources = offline ? [] : await this.connection.sources({ retryFor });
    const isNumbered = (name: string) => name === defaultName || name.replace(/-\d+$/, '') === defaultName;
    for (const { name, latest } of sources) {
      const moved = latest.identity === identity && latest.path !== path && !existsSync(latest.path);
      const renamed = kind !== 'device' && !!identity && moved;
      if (renamed || ((kind === 'device' || isNumbered(name)) && (await this.continues(latest))))
        return this.remember(name);
    }
    for (let number = 1; ; number++) {
      const name = number === 1 ? defaultName : `${defaultName}-${number}`;
      if (sources.some((source) => source.name === name) || !(await this.reserve(name))) continue;
      if (number > 1) {
        const advice = `To join that history on purpose, back up with the name "${defaultName}", or in the editor run Continue Work from Another Machine.`;
        warn(
          `"${defaultName}" is the history of something else, so ${printable(path)} is kept as "${name}". ${advice}`,
        );
      }
      return { name, path, unconfirmed: true };
    }
  }

  async remember(name: string, unconfirmed?: boolean, file = this.claimFile(name)): Promise<Claim> {
    const { kind, path, identity } = this.place;
    const claim: Claim = { name, path, identity, device: kind === 'device' || undefined, unconfirmed };
    await replaceFile(file, JSON.stringify(claim)).catch((error: unknown) => (this.failure = error));
    return claim;
  }

  forget(name: string): Promise<void> {
    return rm(this.claimFile(name), { force: true }).catch(() => {});
  }

  /** Whether the snapshot is of this place: where it still is, or before a move or a rebuild of its container. */
  private async continues(latest: Snapshot): Promise<boolean> {
    const { kind, path, identity, local } = this.place;
    const sameHost = madeHere(latest, this.connection.home);
    if (latest.kind !== kind) return false;
    if (identity && latest.identity === identity) return sameHost || !local;
    if (kind === 'device') return false;
    if (sameHost && latest.path === path) return true;
    return kind === 'folder' && (sameHost ? !existsSync(latest.path) : latest.path === path) && this.resembles(latest);
  }

  /** A copy that kept its mtimes. Another checkout of the same project has the same names, but other mtimes. */
  private async resembles(latest: Snapshot): Promise<boolean> {
    const [listing] = await this.connection.codec.helper.listFolders([textToPath(this.place.path)]);
    const now = new Map((Buffer.isBuffer(listing) ? decodeListing(listing) : []).map((inode) => [inode.name, inode]));
    const before = await this.connection.tree.list(latest.root).catch(() => []);
    const same = before.filter(({ name, kind, size, mtimeSec, mtimeNsec }) => {
      const inode = now.get(name);
      return inode?.mtimeSec === mtimeSec && inode.mtimeNsec === mtimeNsec && (kind !== 'file' || inode.size === size);
    });
    return same.length > 0 && same.length >= before.length / 2;
  }

  /** Fails if another folder on this machine has the name, even one whose first backup is still running. */
  private async reserve(name: string): Promise<boolean> {
    const draft = `${this.claimFile(name)}.${process.pid}-${Math.random()}`;
    await this.remember(name, true, draft);
    try {
      await link(draft, this.claimFile(name));
      return true;
    } catch (error) {
      const holder = systemCode(error) === 'EEXIST' ? await readJson<Claim>(this.claimFile(name)) : null;
      if (holder && this.isAnother(holder)) return false;
      await this.remember(name, true);
      return true;
    } finally {
      await rm(draft, { force: true }).catch(() => {});
    }
  }

  private isAnother({ device, path, identity }: Claim): boolean {
    return device ? identity !== this.place.identity : path !== this.place.path && existsSync(path);
  }

  private async claims(): Promise<Claim[]> {
    const folder = vaultFolder(this.connection);
    const files = (await readdir(folder).catch(() => [])).filter((file) => file.endsWith('.source'));
    return (await Promise.all(files.map((file) => readJson<Claim>(join(folder, file))))).filter(
      (claim) => claim !== null,
    );
  }

  private claimFile(name: string): string {
    return sourceFile(this.connection, name, 'source');
  }
}
