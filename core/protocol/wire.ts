/** The binary bodies of the API. The JSON ones are in the other files here. */
import type { ObjectId } from '../../native/helper';
import { BinaryReader, BinaryWriter, ID_BYTES } from '../base/binary';
import { malformed } from '../base/errors';
import { LIMITS } from '../base/limits';

export const API_ROOT = '/api/v1';
/** With the operator's key, names the vault that a request is for. */
export const VAULT_HEADER = 'holdfast-vault';
export const BINARY_TYPE = 'application/octet-stream';
export const COMMIT_TYPE = 'application/vnd.holdfast.commit';

/** The body of a probe or a read. */
export function encodeIds(ids: readonly ObjectId[]): Buffer {
  return Buffer.from(ids.join(''), 'hex');
}

export function decodeIds(body: Buffer): ObjectId[] {
  if (body.length % ID_BYTES) throw malformed('list of ids', `${body.length} bytes are no multiple of ${ID_BYTES}`);
  const length = body.length / ID_BYTES;
  return Array.from({ length }, (_, at) => body.toString('hex', at * ID_BYTES, (at + 1) * ID_BYTES));
}

/** The reply to a probe: a bit an id, lowest first, set where the service lacks the object. */
export function encodeMissing(missing: readonly boolean[]): Buffer {
  const bits = Buffer.alloc(Math.ceil(missing.length / 8));
  missing.forEach((lacks, at) => lacks && (bits[at >> 3]! |= 1 << (at & 7)));
  return bits;
}

export function decodeMissing(bits: Buffer, count: number): boolean[] {
  if (bits.length !== Math.ceil(count / 8)) throw malformed('reply to a probe', `it does not answer ${count} ids`);
  return Array.from({ length: count }, (_, at) => (bits[at >> 3]! & (1 << (at & 7))) !== 0);
}

/** A commit with its pack in the same request: the JSON with its length in front, then the pack, if any. */
export function encodeCommit(request: unknown, pack: readonly Buffer[]): Buffer[] {
  return [new BinaryWriter().json(request).finish(), ...pack];
}

export function decodeCommit(body: Buffer): { request: unknown; pack: Buffer | null } {
  const input = new BinaryReader(body, 'commit');
  const request = input.json('request', LIMITS.jsonBytes);
  const pack = input.rest();
  return { request, pack: pack.length > 0 ? pack : null };
}
