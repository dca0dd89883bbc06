import { randomBytes } from 'node:crypto';
import { readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { replaceFile } from '../home/state-file';
import { derive, KEY_BYTES, openBox, sealBox } from './box';
import { passphraseBytes, type Seal } from './seal-text';

/**
 * Spares each run the memory-hard function: the master key is kept wrapped under a fast, salted hash of the passphrase.
 * It is bound to one seal, so an old passphrase stops working here too. A cache that fails costs only time.
 */
export class KeyCache {
  private readonly enabled: boolean;

  constructor(
    private readonly home: string,
    enabled?: boolean,
  ) {
    this.enabled = enabled ?? enabledByEnvironment();
  }

  async read(seal: Seal, passphrase: string): Promise<Buffer | null> {
    if (!this.enabled) return null;
    const [salt = '', box] = (await readFile(this.file(seal.fingerprint), 'latin1').catch(() => '')).split('.');
    return openBox(wrappingKey(passphrase, salt), box, seal.text);
  }

  /** When the cache is off, removes what it held. */
  async write(seal: Seal, passphrase: string, master: Buffer): Promise<void> {
    if (!this.enabled) return this.remove(seal.fingerprint);
    const salt = randomBytes(16).toString('base64url');
    const box = sealBox(wrappingKey(passphrase, salt), master, seal.text);
    await replaceFile(this.file(seal.fingerprint), `${salt}.${box}`).catch(() => {});
  }

  async remove(fingerprint: string): Promise<void> {
    await rm(this.file(fingerprint), { force: true }).catch(() => {});
  }

  private file(fingerprint: string): string {
    return join(this.home, 'seals', `${fingerprint}.key`);
  }
}

function wrappingKey(passphrase: string, salt: string): Buffer {
  return derive(passphraseBytes(passphrase), 'key cache', KEY_BYTES, Buffer.from(salt, 'base64url'));
}

function enabledByEnvironment(): boolean {
  const value = process.env.HOLDFAST_KEY_CACHE?.trim().toLowerCase() || 'on';
  if (/^(on|1|true|yes)$/.test(value)) return true;
  if (/^(off|0|false|no)$/.test(value)) return false;
  throw new HoldfastError('usage', 'HOLDFAST_KEY_CACHE must be "on" or "off".');
}
