/** The entry point of the thread that decodes images. */
import { parentPort } from 'node:worker_threads';
import { PhotonImage, resize, SamplingFilter } from '@cf-wasm/photon/node';
import { upright } from './upright';

export interface ThumbnailJob {
  bytes: Uint8Array;
  /** The longest side of the result. A smaller image is not enlarged. */
  size: number;
  /** As in Exif. */
  orientation: number;
  format: 'jpeg' | 'png';
}

const JPEG_QUALITY = 82;

function render({ bytes, size, orientation, format }: ThumbnailJob): Uint8Array {
  const whole = PhotonImage.new_from_byteslice(bytes);
  const scale = Math.min(1, size / Math.max(whole.get_width(), whole.get_height()));
  const side = (length: number) => Math.max(1, Math.round(length * scale));
  const [width, height] = [side(whole.get_width()), side(whole.get_height())];
  const small = resize(whole, width, height, SamplingFilter.Triangle);
  const turned = upright({ pixels: small.get_raw_pixels(), width, height }, orientation);
  const result = new PhotonImage(turned.pixels, turned.width, turned.height);
  const encoded = format === 'jpeg' ? result.get_bytes_jpeg(JPEG_QUALITY) : result.get_bytes();
  for (const image of [whole, small, result]) image.free();
  return encoded;
}

// A failure ends the thread, and with it a decoder whose state can no longer be trusted.
parentPort!.on('message', (job: ThumbnailJob) => parentPort!.postMessage(render(job)));
