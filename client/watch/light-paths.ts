import { joinPath, textToPath } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import type { BytePath, Helper } from '../../native/helper';
import type { Batch } from './change-queue';

const LIGHT_BYTES = 8 * MiB;

/** Saves, deletions and small files are light enough to overtake a long backup. The rest has to wait for it. */
export async function splitByWeight(
  helper: Helper,
  root: string,
  { paths, saved }: Batch,
): Promise<Record<'light' | 'heavy', BytePath[]>> {
  const inodes = await helper.statPaths(paths.map((path) => joinPath(textToPath(root), path)));
  const split = { light: [] as BytePath[], heavy: [] as BytePath[] };
  let bytes = 0;
  for (const [at, path] of paths.entries()) {
    const { kind, size } = inodes[at]!;
    const light = saved.has(path) || (kind !== 'folder' && bytes + size <= LIGHT_BYTES);
    if (light) bytes += size;
    split[light ? 'light' : 'heavy'].push(path);
  }
  return split;
}
