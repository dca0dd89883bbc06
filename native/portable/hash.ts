// The package's own entry point prefers a downloaded binary, which a bundle cannot carry; this is its WebAssembly.
import { create_hasher, create_keyed } from 'blake3/dist/wasm/nodejs/blake3_js';
import type { ObjectId } from '../helper';
import { checkKey } from '../limits';

/** Input is copied into WebAssembly memory, which never shrinks. */
const STEP = 1024 * 1024;
const digest = Buffer.alloc(32);

export function hash(data: Buffer, key?: Buffer): ObjectId {
  checkKey(key);
  const hasher = key ? create_keyed(key) : create_hasher();
  try {
    for (let at = 0; at < data.length; at += STEP) hasher.update(data.subarray(at, at + STEP));
    hasher.digest(digest);
    return digest.toString('hex');
  } finally {
    hasher.free();
  }
}
