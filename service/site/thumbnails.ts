import { LRUCache } from 'lru-cache';
import { displayPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { formatBytes } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { readWholeFile } from '../../core/tree/file-reader';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { Vault } from '../catalog/vaults';
import { perNode } from '../store/per-node';
import { builtFile } from './built-file';
import { ImageDecoder } from './image-decoder';
import { checkImage, notAnImage } from './image-header';

export interface Thumbnail {
  type: 'jpeg' | 'png';
  bytes: Buffer;
}

const LARGEST_FILE = 32 * MiB;
const CACHE_BYTES = 24 * MiB;
const MOST_WAITING = 100;

/** Makes thumbnails one at a time, so that memory holds one image however many are asked for. */
class Thumbnails {
  readonly decoder = new ImageDecoder();
  private readonly made = new LRUCache<string, Thumbnail>({
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ bytes }) => bytes.length + KiB,
  });
  private readonly waiting = new Map<string, Promise<Thumbnail>>();
  private last: Promise<unknown> = Promise.resolve();

  async get(vault: Vault, tree: TreeReader, entry: Entry, size: number): Promise<Thumbnail> {
    // By vault, or a quick reply would tell one vault what another holds.
    const key = `${vault.id}/${entry.id}/${size}`;
    const known = this.made.get(key) ?? this.waiting.get(key);
    if (known) return known;
    if (this.waiting.size >= MOST_WAITING) {
      throw new HoldfastError('unavailable', 'Too many thumbnails are waiting to be made. Try again shortly.');
    }
    const making = this.last.then(() => this.make(tree, entry, size));
    this.waiting.set(key, making);
    this.last = making
      .then((thumbnail) => void this.made.set(key, thumbnail))
      .catch(() => {})
      .finally(() => this.waiting.delete(key));
    return making;
  }

  private async make(tree: TreeReader, entry: Entry, size: number): Promise<Thumbnail> {
    const name = displayPath(entry.name);
    if (entry.size > LARGEST_FILE) {
      throw new HoldfastError(
        'too_large',
        `"${name}" is over the ${formatBytes(LARGEST_FILE)} at which thumbnails stop. Download it instead.`,
      );
    }
    const bytes = await readWholeFile(tree, entry);
    const { type, orientation = 1 } = await checkImage(bytes, name);
    const format = type === 'jpg' ? 'jpeg' : 'png';
    const script = builtFile('thumbnail-worker.js');
    try {
      return { type: format, bytes: await this.decoder.render(script, { bytes, size, orientation, format }) };
    } catch {
      throw notAnImage(name);
    }
  }
}

export const thumbnailsOf = perNode(() => new Thumbnails());
