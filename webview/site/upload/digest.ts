import { sha256 } from '@noble/hashes/sha2';
import { bytesToHex } from '@noble/hashes/utils';
import { HoldfastError } from '../../../core/base/errors';
import { MiB } from '../../../core/base/limits';

const SLICE_BYTES = MiB;

/** SHA-256 in hex. On plain HTTP a browser has no `crypto.subtle`, so there it goes in slices that keep the page responsive. */
export async function digest(blob: Blob, signal: AbortSignal): Promise<string> {
  if (crypto.subtle) return bytesToHex(new Uint8Array(await crypto.subtle.digest('SHA-256', await read(blob))));
  const hash = sha256.create();
  for (let at = 0; at < blob.size; at += SLICE_BYTES) {
    signal.throwIfAborted();
    hash.update(new Uint8Array(await read(blob.slice(at, at + SLICE_BYTES))));
  }
  return bytesToHex(hash.digest());
}

async function read(blob: Blob): Promise<ArrayBuffer> {
  try {
    return await blob.arrayBuffer();
  } catch {
    throw new HoldfastError('io', 'The file changed or went away after it was picked. Pick it again.');
  }
}
