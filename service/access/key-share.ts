import type { ServerResponse } from 'node:http';
import { HoldfastError } from '../../core/base/errors';
import { LIMITS, MiB } from '../../core/base/limits';
import { formatBytes, formatCount } from '../../core/base/units';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';
import type { Access } from './access';

/** What a request counts for that streams a body or a reply of any length. */
export const STREAM_BYTES = 4 * MiB;

const sharesOn = perNode(() => new Map<string, { requests: number; bytes: number }>());

/** Counts a request against its key until the reply has ended, so that one key cannot take the memory of all. */
export function takeKeyShare(store: Store, { vault, keyId }: Access, res: ServerResponse, bytes: number): void {
  // Its client has left meanwhile, so no `close` is to come. A request that was read to its end does not count as aborted.
  if (res.req.aborted || res.destroyed) throw new HoldfastError('cancelled', 'The request broke off.');
  const [shares, name] = [sharesOn(store), `${vault.id}/${keyId}`];
  const share = shares.get(name) ?? { requests: 0, bytes: 0 };
  if (share.requests >= LIMITS.keyRequests || share.bytes + bytes > LIMITS.keyRequestBytes) {
    throw new HoldfastError(
      'unavailable',
      `This key has ${formatCount(share.requests, 'request')} under way, of ${formatBytes(share.bytes)} in all, and ` +
        'may have no more. Try again when some have ended, and give each machine a key of its own.',
      { retryAfter: 1 },
    );
  }
  share.requests++;
  share.bytes += bytes;
  shares.set(name, share);
  res.once('close', () => {
    share.bytes -= bytes;
    if (--share.requests === 0) shares.delete(name);
  });
}
