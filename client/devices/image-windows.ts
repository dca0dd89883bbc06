import { MiB } from '../../core/base/limits';
import type { Content } from '../../core/format/entry';
import type { PlacedExtent, TreeReader } from '../../core/tree/tree-reader';

/** Consecutive extents of an image that are compared and written together. */
export interface ImageWindow {
  start: number;
  end: number;
  extents: PlacedExtent[];
}

export const WINDOW_BYTES = 8 * MiB;
/** Runs of zeros are split into pieces of this size at most. */
export const ZEROS_BYTES = MiB;

/** Covers the whole image, zeros included, in windows of up to `WINDOW_BYTES`. */
export async function* imageWindows(tree: TreeReader, image: Content): AsyncGenerator<ImageWindow> {
  let window: ImageWindow = { start: 0, end: 0, extents: [] };
  for await (const page of tree.extents(image)) {
    for (const { offset, size, id } of page) {
      const step = id ? size : ZEROS_BYTES;
      for (let done = 0; done < size; done += step) {
        const piece = { offset: offset + done, size: Math.min(step, size - done), id };
        if (piece.offset + piece.size - window.start > WINDOW_BYTES) {
          yield window;
          window = { start: piece.offset, end: piece.offset, extents: [] };
        }
        window.extents.push(piece);
        window.end += piece.size;
      }
    }
  }
  if (window.extents.length > 0) yield window;
}
