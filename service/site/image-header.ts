import type { ImageMeta } from 'image-meta';
import { HoldfastError } from '../../core/base/errors';

/** Enough for a 24-megapixel photo. Decoding takes about 12 bytes a pixel. */
const MOST_PIXELS = 25_000_000;
const LONGEST_SIDE = 30_000;

/** Only these reach the header parser, which knows many more formats. */
const SIGNATURE = /^(\xff\xd8\xff|\x89PNG\r\n|GIF8[79]a|RIFF.{4}WEBP|BM)/s;

/** Text can begin with "BM" too, but has no zero byte. */
export function beginsLikeImage(bytes: Buffer): boolean {
  return SIGNATURE.test(bytes.toString('latin1', 0, 12)) && bytes.includes(0);
}

export function notAnImage(name: string): HoldfastError {
  return new HoldfastError(
    'unsupported_type',
    `"${name}" is not a JPEG, PNG, GIF, WebP or BMP image that can be read.`,
  );
}

/** Refuses, by its header alone, what must not be decoded: a small file can unpack into gigabytes. */
export async function checkImage(bytes: Buffer, name: string): Promise<ImageMeta> {
  if (!beginsLikeImage(bytes)) throw notAnImage(name);
  const { imageMeta } = await import('image-meta');
  let header: ImageMeta;
  try {
    header = imageMeta(bytes);
  } catch {
    throw notAnImage(name);
  }
  const { width, height } = header;
  if (!(width > 0 && height > 0)) throw notAnImage(name);
  if (width * height <= MOST_PIXELS && Math.max(width, height) <= LONGEST_SIDE) return header;
  throw new HoldfastError(
    'too_large',
    `"${name}" has ${width} × ${height} pixels. Thumbnails stop at ${MOST_PIXELS / 1e6} million, and at ` +
      `${LONGEST_SIDE} a side. Download it instead.`,
  );
}
