import type { Helper } from '../../native/helper';

const PREFIX_BYTES = 4;

/** The length of the bytes as a `u32`, and then one zstd frame of them. Where that is no smaller: 0, and the bytes. */
export async function shrink(helper: Helper, bytes: Buffer): Promise<Buffer> {
  const smaller = await helper.compress(bytes);
  const prefix = Buffer.alloc(PREFIX_BYTES);
  if (smaller) prefix.writeUInt32LE(bytes.length);
  return Buffer.concat([prefix, smaller ?? bytes]);
}

/** Null if it does not expand, or would to more than `most` bytes. */
export async function unshrink(helper: Helper, shrunk: Buffer, most: number): Promise<Buffer | null> {
  if (shrunk.length < PREFIX_BYTES || shrunk.readUInt32LE() > most) return null;
  const [plainSize, stored] = [shrunk.readUInt32LE(), shrunk.subarray(PREFIX_BYTES)];
  if (plainSize === 0) return stored;
  const into = Buffer.allocUnsafeSlow(plainSize);
  return helper.openFrame({ stored, compressed: true, plainSize, spans: [], into }).then(
    () => into,
    () => null,
  );
}
