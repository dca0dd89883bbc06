/** Text as people save it: UTF-8 or UTF-16, with or without a byte-order mark. Returns UTF-8 bytes without the mark. */
export function toUtf8(bytes: Buffer): Buffer {
  if (bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return bytes.subarray(3);
  const encoding = utf16Flavour(bytes);
  if (!encoding) return bytes;
  const units = Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % 2)));
  if (encoding === 'big') units.swap16();
  return Buffer.from(units.toString('utf16le').replace(/^\ufeff/, ''));
}

/** As `toUtf8`, with every kind of line end turned into `\n`. */
export function decodeTextFile(bytes: Buffer, encoding: 'utf8' | 'latin1' = 'utf8'): string {
  return toUtf8(bytes)
    .toString(encoding)
    .replace(/\r+\n?/g, '\n');
}

export function utf16Flavour(bytes: Buffer): 'little' | 'big' | null {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'little';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'big';
  // Without a mark, mostly-ASCII text shows itself by a zero in every other byte.
  const sample = bytes.subarray(0, 512);
  const zeros = (parity: number) => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const [even, odd] = [zeros(0), zeros(1)];
  if (odd > sample.length / 4 && even <= odd / 16) return 'little';
  if (even > sample.length / 4 && odd <= even / 16) return 'big';
  return null;
}
