import { randomBytes } from 'node:crypto';
import { readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { totalLength } from '../../core/base/binary';
import { HoldfastError, systemCode } from '../../core/base/errors';
import { GiB } from '../../core/base/limits';
import { formatBytes } from '../../core/base/units';
import { encodeCommit } from '../../core/protocol/wire';
import { replaceFile } from '../home/state-file';
import { vaultFolder } from '../home/vault-folder';
import type { Connection, Destination } from '../vault/vault';

/** `pack` and `commit` files hold the bodies of requests. A `held` one is a commit that the service did not take. */
export type SpoolKind = 'pack' | 'commit' | 'held';

export interface SpoolFile {
  name: string;
  kind: SpoolKind;
}

export interface SpoolDestination extends Destination {
  /** Removes the packs of a snapshot that was not finished. */
  discard(): Promise<void>;
}

const DEFAULT_LIMIT = GiB;

/**
 * The requests that wait for one vault's service, a file each, in the order of their names. They are sealed as the
 * vault is. Processes may share a spool, since sending a request twice is harmless.
 */
export class Spool {
  readonly folder: string;
  /** As of the last `measure`, plus what this process has written since. */
  readonly size = { bytes: 0, snapshots: 0 };
  private lastTick = 0;

  constructor(
    connection: Connection,
    private readonly limit = DEFAULT_LIMIT,
  ) {
    this.folder = join(vaultFolder(connection), 'spool');
  }

  async list(): Promise<SpoolFile[]> {
    const names = (await ifThere(readdir(this.folder))) ?? [];
    return names.sort().flatMap((name) => {
      const kind = /^\d+-\w+\.(pack|commit|held)$/.exec(name)?.[1] as SpoolKind | undefined;
      return kind ? [{ name, kind }] : [];
    });
  }

  async measure(): Promise<void> {
    const files = await this.list();
    const sizes = await Promise.all(
      files.map(async ({ name }) => (await ifThere(stat(join(this.folder, name))))?.size ?? 0),
    );
    this.size.bytes = sizes.reduce((sum, size) => sum + size, 0);
    this.size.snapshots = files.filter(({ kind }) => kind === 'commit').length;
    this.lastTick = Math.max(this.lastTick, parseInt(files.at(-1)?.name ?? '0'));
  }

  /** Null if another process has sent it meanwhile. */
  read({ name }: SpoolFile): Promise<Buffer | null> {
    return ifThere(readFile(join(this.folder, name)));
  }

  remove({ name }: Pick<SpoolFile, 'name'>): Promise<void> {
    return rm(join(this.folder, name), { force: true });
  }

  async hold({ name }: SpoolFile): Promise<void> {
    await ifThere(rename(join(this.folder, name), join(this.folder, name.replace(/\w+$/, 'held'))));
  }

  /** For one snapshot. */
  destination(): SpoolDestination {
    const packs: Promise<string>[] = [];
    return {
      offline: true,
      probe: (ids) => Promise.resolve(ids.map(() => true)),
      putPack: async (pack) => {
        packs.push(this.write('pack', pack));
        await packs.at(-1);
      },
      commit: async (request, pack) => {
        const time = new Date().toISOString();
        await this.write('commit', encodeCommit({ ...request, time }, pack));
        this.size.snapshots++;
        packs.length = 0;
        const { id, source, root, parent, label, pinned, complete, details } = request;
        return {
          snapshot: { id, source, root, parent, label, pinned, complete, details, time, receivedAt: time },
          created: true,
        };
      },
      discard: async () => {
        if (packs.length === 0) return;
        for (const written of await Promise.allSettled(packs.splice(0))) {
          if (written.status === 'fulfilled') await this.remove({ name: written.value });
        }
        await this.measure();
      },
    };
  }

  private async write(kind: SpoolKind, body: readonly Buffer[]): Promise<string> {
    const bytes = totalLength(body);
    if (this.size.bytes + bytes > this.limit) throw this.full(`its limit of ${formatBytes(this.limit)}`);
    this.size.bytes += bytes;
    // Names keep their order even if the clock is set back.
    this.lastTick = Math.max(this.lastTick + 1, Date.now());
    const name = `${String(this.lastTick).padStart(16, '0')}-${randomBytes(4).toString('hex')}.${kind}`;
    try {
      await replaceFile(join(this.folder, name), body, { flush: true });
      return name;
    } catch (error) {
      this.size.bytes -= bytes;
      throw systemCode(error) === 'ENOSPC' ? this.full('the end of its disk') : error;
    }
  }

  private full(what: string): HoldfastError {
    return new HoldfastError(
      'spool_full',
      `The service is away, and the spool has reached ${what}, so new changes are not being saved. ` +
        'Bring the service back, or give the spool more room.',
    );
  }
}

async function ifThere<T>(work: Promise<T>): Promise<T | null> {
  try {
    return await work;
  } catch (error) {
    if (['ENOENT', 'ENOTDIR'].includes(systemCode(error) ?? '')) return null;
    throw error;
  }
}
