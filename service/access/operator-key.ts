import { createHmac, timingSafeEqual } from 'node:crypto';
import { readSetting } from '../catalog/settings';
import type { Store } from '../store/store';
import { hashKey } from './admin-key';

export const OPERATOR_PREFIX = 'operator-';

/** The key that the service was started with. It is in no table. */
export class OperatorKey {
  private readonly hash: Buffer;
  private knownId?: string;

  constructor(
    private readonly store: Store,
    key: string,
  ) {
    this.hash = Buffer.from(hashKey(key));
  }

  /** Hashes are of one length, so comparing them tells nothing of the key's. */
  hasHash(hash: string): boolean {
    return timingSafeEqual(Buffer.from(hash), this.hash);
  }

  /** Changes with the key. Links show it, so a secret salt keeps it from being a way to test guesses. */
  async id(): Promise<string> {
    if (this.knownId) return this.knownId;
    const salt = (await readSetting(this.store.catalog, 'operator_salt')) ?? this.store.id;
    return (this.knownId = OPERATOR_PREFIX + createHmac('sha256', salt).update(this.hash).digest('hex').slice(0, 12));
  }
}
