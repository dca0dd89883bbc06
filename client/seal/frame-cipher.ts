import { createCipheriv, createSecretKey, randomFillSync } from 'node:crypto';
import type { MessagePort } from 'node:worker_threads';
import { HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import type { FrameCipher } from '../../core/format/objects';
import type { Helper } from '../../native/helper';
import { CIPHER, NONCE_BYTES, startOpening, TAG_BYTES } from './box';

/** Small enough to stay in the processor's cache between the cipher and the copy. */
const SLICE_BYTES = 64 * KiB;

/** AES-256-GCM with a random nonce: ciphertext, nonce, tag. The nonce comes last so that a frame can stay in place. */
export function frameCipher(secret: Buffer, { gcm }: Pick<Helper, 'gcm'>): FrameCipher {
  const key = createSecretKey(secret);
  return {
    async seal(frame, room) {
      const size = frame.length + NONCE_BYTES + TAG_BYTES;
      const stored = room && room.length >= size ? room.subarray(0, size) : Buffer.allocUnsafeSlow(size);
      const nonce = randomFillSync(stored.subarray(frame.length, -TAG_BYTES));
      if (gcm) {
        if (stored.buffer !== frame.buffer || stored.byteOffset !== frame.byteOffset) stored.set(frame);
        await gcm.encrypt(stored, secret);
      } else {
        const cipher = createCipheriv(CIPHER, key, nonce);
        transform(cipher, frame, stored);
        stored.set(cipher.getAuthTag(), size - TAG_BYTES);
      }
      return stored;
    },
    async open(stored, allocate) {
      try {
        if (gcm) return await gcm.decrypt(stored, secret).then(() => stored.subarray(0, -NONCE_BYTES - TAG_BYTES));
        const { body, decipher } = startOpening(key, stored);
        return transform(decipher, body, allocate(body.length));
      } catch {
        throw new HoldfastError('damaged', 'it was altered, or sealed under another key');
      }
    },
  };
}

function transform(cipher: { update(data: Buffer): Buffer; final(): Buffer }, from: Buffer, into: Buffer): Buffer {
  for (let at = 0; at < from.length; at += SLICE_BYTES) {
    const slice = cipher.update(from.subarray(at, at + SLICE_BYTES));
    into.set(slice, at);
    if (slice.length === SLICE_BYTES && slice.buffer.byteLength === SLICE_BYTES) free(slice.buffer as ArrayBuffer);
  }
  cipher.final();
  return into;
}

let nowhere: MessagePort | undefined;

/**
 * Node's ciphers return a fresh buffer on each call, and collecting those costs more than the encryption does.
 * Transferring one to a closed port frees it at once.
 */
function free(memory: ArrayBuffer): void {
  if (!nowhere) (nowhere = new MessageChannel().port1).close();
  nowhere.postMessage(null, [memory]);
}
