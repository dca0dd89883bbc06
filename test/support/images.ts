import { PhotonImage } from '@cf-wasm/photon/node';

/** An image whose left half is red and whose right half is blue. */
export function picture(width, height, format = 'png') {
  const pixels = new Uint8Array(4 * width * height);
  for (let at = 0; at < width * height; at++)
    pixels.set(at % width < width / 2 ? [255, 0, 0, 255] : [0, 0, 255, 255], 4 * at);
  const image = new PhotonImage(pixels, width, height);
  return Buffer.from(
    format === 'png' ? image.get_bytes() : format === 'webp' ? image.get_bytes_webp() : image.get_bytes_jpeg(90),
  );
}

/** Its size, and which of the two colours its top left corner has. */
export function describePicture(bytes) {
  const image = PhotonImage.new_from_byteslice(bytes);
  return `${image.get_width()}x${image.get_height()} ${image.get_raw_pixels()[0] > 128 ? 'red' : 'blue'}`;
}

export function withOrientation(jpeg, orientation) {
  const exif = `ffe1 0022 457869660000 4d4d002a00000008 0001 0112 0003 00000001 000${orientation}0000 00000000`;
  return Buffer.concat([jpeg.subarray(0, 2), Buffer.from(exif.replaceAll(' ', ''), 'hex'), jpeg.subarray(2)]);
}
