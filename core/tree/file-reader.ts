import { MiB } from '../base/limits';
import type { Content } from '../format/entry';
import { wrongSize } from '../format/frame';
import type { PlacedExtent, TreeReader } from './tree-reader';

const FIRST_BATCH = MiB;
const LARGEST_BATCH = 8 * MiB;
const ZEROS = Buffer.alloc(MiB);

/**
 * A file's bytes from `start` up to `end`, in order and checked. The next batch is fetched while one is consumed, and
 * memory stays bounded. The buffers may be shared: do not write to them.
 */
export async function* streamFile(
  tree: TreeReader,
  content: Content,
  start = 0,
  end = content.size,
): AsyncGenerator<Buffer> {
  let previous: Promise<Iterable<Buffer>> | undefined;
  for await (const batch of batches(tree.extents(content, start, end))) {
    const next = fetchBatch(tree, batch, start, end);
    // The consumer may stop before it gets here.
    next.catch(() => {});
    if (previous) yield* await previous;
    previous = next;
  }
  if (previous) yield* await previous;
}

/** For files that are known to fit in memory. */
export async function readWholeFile(tree: TreeReader, content: Content): Promise<Buffer> {
  const parts: Buffer[] = [];
  for await (const part of streamFile(tree, content)) parts.push(part);
  return Buffer.concat(parts);
}

async function* batches(pages: AsyncIterable<PlacedExtent[]>): AsyncGenerator<PlacedExtent[]> {
  let batch: PlacedExtent[] = [];
  let bytes = 0;
  let limit = FIRST_BATCH;
  for await (const page of pages) {
    for (const extent of page) {
      batch.push(extent);
      bytes += extent.id ? extent.size : 0;
      if (bytes < limit && batch.length < 1024) continue;
      yield batch;
      [batch, bytes, limit] = [[], 0, Math.min(2 * limit, LARGEST_BATCH)];
    }
  }
  if (batch.length > 0) yield batch;
}

async function fetchBatch(
  tree: TreeReader,
  extents: PlacedExtent[],
  start: number,
  end: number,
): Promise<Iterable<Buffer>> {
  const ids = extents.flatMap(({ id }) => id ?? []);
  const chunks = ids.length > 0 ? await tree.objects.read('chunk', ids) : [];
  return (function* () {
    let next = 0;
    for (const { offset, size, id } of extents) {
      const [from, to] = [Math.max(start - offset, 0), Math.min(end - offset, size)];
      if (!id) {
        for (let left = to - from; left > 0; left -= ZEROS.length)
          yield ZEROS.subarray(0, Math.min(left, ZEROS.length));
        continue;
      }
      const chunk = chunks[next++]!;
      if (chunk instanceof Error) throw chunk;
      if (chunk.length !== size) throw wrongSize(id);
      yield chunk.subarray(from, to);
    }
  })();
}
