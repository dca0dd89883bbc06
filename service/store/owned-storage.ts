import { randomBytes } from 'node:crypto';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { MINUTE, SECOND } from '../../core/base/units';
import type { Catalog } from '../catalog/catalog';
import { lockSetting, readSetting, writeSetting } from '../catalog/settings';
import type { Storage, StoredFile } from '../storage/storage';

export const OWNER_NAME = 'owner';
const SETTING = 'owner_tokens';
/** Earlier tokens stay good, since a put that timed out may yet land. */
const TOKENS_KEPT = 16;
/** After a write that ends a quiet time. */
const RENEW_SOON = 5 * SECOND;
/** A bucket that keeps versions keeps every token, so steady writing must not make many. */
const RENEW_INTERVAL = 15 * MINUTE;

/**
 * Ties storage that no file lock can guard to one catalog, since a prune removes the packs that its catalog does not
 * know. Storage holds a token, which must be one that the catalog made. The token changes at each start and after writes, so an
 * older copy of the catalog does not know it, and of two copies that run at once only one goes on.
 */
export class OwnedStorage implements Storage {
  readonly location: string;
  /** The last token that was found good. Null until `claim`, and nothing is checked until then. */
  private token: string | null = null;
  private changed = false;
  private renewedAt = -Infinity;
  private pause?: NodeJS.Timeout;
  private renewing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly storage: Storage,
    private readonly catalog: Catalog,
  ) {
    this.location = storage.location;
  }

  /** Rejects if another catalog owns the storage. */
  async check(): Promise<string | null> {
    const stored = (await this.storage.get(OWNER_NAME, 0, KiB))?.toString().trim() ?? null;
    if (stored === this.token || (stored !== null && (await this.tokens()).includes(stored))) return stored;
    const why =
      stored === null
        ? `${this.location} has lost its file "${OWNER_NAME}". Check that nothing else removes files there, and start the service again.`
        : `${this.location} belongs to another catalog, or this one is an older copy of it. Two catalogs would remove ` +
          "each other's packs. For several nodes, give all the same postgres:// address in --database. If the other " +
          'catalog is gone for good, rebuild this one with "holdfast repair".';
    throw new HoldfastError('unavailable', why);
  }

  /** Takes storage that is free or this catalog's; with `force`, any. Its former owner can then change nothing. */
  async claim({ force = false } = {}): Promise<void> {
    const stored = force ? null : await this.check();
    await this.renew(stored).catch((error: unknown) => {
      // A full store must still serve restores and prunes.
      if (stored === null || !hasCode(error, 'storage_full')) throw error;
      this.token = stored;
    });
  }

  /** Checks afterwards: a repair that has taken over in the meantime may have listed the packs without this one. */
  async put(name: string, parts: readonly Buffer[]): Promise<void> {
    await this.storage.put(name, parts);
    await this.confirm();
    this.noteChange();
  }

  async remove(name: string): Promise<void> {
    await this.confirm();
    await this.storage.remove(name);
    this.noteChange();
  }

  get(name: string, start: number, length: number, memory?: Buffer): Promise<Buffer | null> {
    return this.storage.get(name, start, length, memory);
  }

  list(prefix: string): AsyncIterable<StoredFile> {
    return this.storage.list(prefix);
  }

  /** Call it while the catalog is still open. */
  async close(): Promise<void> {
    clearTimeout(this.pause);
    if (this.changed) this.renewQuietly();
    await this.renewing;
  }

  private async confirm(): Promise<void> {
    if (this.token !== null) this.token = await this.check();
  }

  private noteChange(): void {
    this.changed = this.token !== null;
    if (!this.changed || this.pause) return;
    const wait = Math.max(RENEW_SOON, this.renewedAt + RENEW_INTERVAL - performance.now());
    this.pause = setTimeout(() => {
      this.pause = undefined;
      this.renewedAt = performance.now();
      this.renewQuietly();
    }, wait).unref();
  }

  /** A failure leaves the old token good, and the next write or the close tries again. */
  private renewQuietly(): void {
    this.changed = false;
    this.renewing = this.renewing.then(async () => this.renew(await this.check())).catch(() => (this.changed = true));
  }

  /** The catalog learns the token first, so that a crash in between locks nobody out. */
  private async renew(stored: string | null): Promise<void> {
    const token = randomBytes(16).toString('hex');
    await this.catalog.transaction(async (trx) => {
      const known = await lockSetting(trx, SETTING);
      const earlier = stored === null ? [] : [stored, ...(known?.split(' ') ?? [])];
      await writeSetting(trx, SETTING, [...new Set([token, ...earlier])].slice(0, TOKENS_KEPT).join(' '));
    });
    await this.storage.put(OWNER_NAME, [Buffer.from(`${token}\n`)]);
    this.token = token;
  }

  private async tokens(): Promise<string[]> {
    return (await readSetting(this.catalog, SETTING))?.split(' ') ?? [];
  }
}
