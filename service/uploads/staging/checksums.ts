import { createHash } from 'node:crypto';
import * as z from 'zod';
import { HoldfastError } from '../../../core/base/errors';

/** Hex, as `sha256sum` and `md5sum` print it, or base64. */
function digestText(bytes: number) {
  const pattern = new RegExp(`^([0-9a-fA-F]{${2 * bytes}}|[A-Za-z0-9+/]{${Math.ceil((4 * bytes) / 3)}}==?)$`);
  return z.string().regex(pattern, `must be ${bytes} bytes in hex or base64`).optional();
}

export const checksumHeaders = z.object({ 'x-checksum-sha256': digestText(32), 'content-md5': digestText(16) });
export type Checksums = z.infer<typeof checksumHeaders>;

export class BodyDigest {
  private readonly sha256 = createHash('sha256');
  private readonly md5;

  constructor(private readonly stated: Checksums = {}) {
    this.md5 = stated['content-md5'] ? createHash('md5') : null;
  }

  update(data: Buffer): void {
    this.sha256.update(data);
    this.md5?.update(data);
  }

  /** The SHA-256 in hex. Throws unless every stated checksum matches. */
  finish(): string {
    const sha256 = this.sha256.digest();
    requireMatch('SHA-256', sha256, this.stated['x-checksum-sha256']);
    if (this.md5) requireMatch('MD5', this.md5.digest(), this.stated['content-md5']);
    return sha256.toString('hex');
  }
}

function requireMatch(what: string, actual: Buffer, stated: string | undefined): void {
  if (stated === undefined || actual.equals(Buffer.from(stated, stated.endsWith('=') ? 'base64' : 'hex'))) return;
  throw new HoldfastError(
    'checksum_mismatch',
    `The ${what} of what arrived is ${actual.toString('hex')}, not ${stated}, so it was not kept. Send it again.`,
  );
}
