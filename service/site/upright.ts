export interface Raster {
  /** Four bytes a pixel, row by row. */
  pixels: Uint8Array;
  width: number;
  height: number;
}

/** Undoes an Exif orientation, 1 to 8. Cameras store a portrait on its side, and say so there. */
export function upright(stored: Raster, orientation: number): Raster {
  if (orientation < 2 || orientation > 8) return stored;
  const transposed = orientation >= 5;
  const [flipX, flipY] = [[2, 3, 7, 8].includes(orientation), [3, 4, 6, 7].includes(orientation)];
  const [width, height] = transposed ? [stored.height, stored.width] : [stored.width, stored.height];
  const from = new Uint32Array(Uint8Array.from(stored.pixels).buffer);
  const to = from.map((_pixel, at) => {
    const [column, row] = [at % width, Math.floor(at / width)];
    const [x, y] = transposed ? [row, column] : [column, row];
    return from[(flipY ? stored.height - 1 - y : y) * stored.width + (flipX ? stored.width - 1 - x : x)]!;
  });
  return { pixels: new Uint8Array(to.buffer), width, height };
}
