import { KiB } from '../../../core/base/limits';
import type { Entry } from '../../../core/format/entry';
import { readWholeFile } from '../../../core/tree/file-reader';
import { TreeReader } from '../../../core/tree/tree-reader';
import type { ObjectId } from '../../../native/helper';

export const SMALL_FILE = 512 * KiB;

/** Small files, with one read for all their chunks. One that is damaged is null in its place. */
export async function readTogether(tree: TreeReader, files: readonly Entry[]): Promise<(Buffer | null)[]> {
  const ids = new Set<ObjectId>();
  await Promise.allSettled(
    files.map(async (file) => {
      for await (const extents of tree.extents(file)) for (const { id } of extents) if (id) ids.add(id);
    }),
  );
  const chunks = ids.size > 0 ? await tree.objects.read('chunk', [...ids]) : [];
  const fetched = new Map([...ids].map((id, at) => [id, chunks[at]!]));
  const atHand = new TreeReader({ read: async (_kind, wanted) => wanted.map((id) => fetched.get(id)!) });
  atHand.page = (id) => tree.page(id);
  return Promise.all(files.map((file) => readWholeFile(atHand, file).catch(() => null)));
}
