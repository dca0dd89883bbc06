import { createCipheriv, createDecipheriv, hkdfSync, randomBytes, type CipherKey } from 'node:crypto';

export const CIPHER = 'aes-256-gcm';
export const NONCE_BYTES = 12;
export const TAG_BYTES = 16;
export const KEY_BYTES = 32;

/** HKDF-SHA-256. Each purpose gets a key of its own. */
export function derive(secret: Buffer, purpose: string, bytes = KEY_BYTES, salt: Buffer = Buffer.alloc(0)): Buffer {
  return Buffer.from(hkdfSync('sha256', secret, salt, `holdfast v1 ${purpose}`, bytes));
}

/** Ciphertext, nonce and tag, in base64url. `context` is authenticated with it, and not stored. */
export function sealBox(key: CipherKey, plain: Buffer, context: string): string {
  const nonce = randomBytes(NONCE_BYTES);
  const cipher = createCipheriv(CIPHER, key, nonce).setAAD(Buffer.from(context));
  return Buffer.concat([cipher.update(plain), cipher.final(), nonce, cipher.getAuthTag()]).toString('base64url');
}

/** Null if the key or the context is another, or the box was altered. */
export function openBox(key: CipherKey, box: unknown, context: string): Buffer | null {
  if (typeof box !== 'string') return null;
  try {
    const { body, decipher } = startOpening(key, Buffer.from(box, 'base64url'));
    const plain = decipher.setAAD(Buffer.from(context)).update(body);
    decipher.final();
    return plain;
  } catch {
    return null;
  }
}

/** Nothing that `decipher` gives can be trusted until its `final` has returned. */
export function startOpening(key: CipherKey, box: Buffer) {
  const size = box.length - NONCE_BYTES - TAG_BYTES;
  if (size < 0) throw new Error('it is cut short');
  const decipher = createDecipheriv(CIPHER, key, box.subarray(size, -TAG_BYTES), { authTagLength: TAG_BYTES });
  return { body: box.subarray(0, size), decipher: decipher.setAuthTag(box.subarray(-TAG_BYTES)) };
}
