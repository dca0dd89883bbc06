import { joinPath } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import type { BytePath, Helper } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import type { Batch } from './events/change-queue';

/** What can be read in a moment. */
const LIGHT = { bytes: 16 * MiB, paths: 2000 };

export interface Weighed {
  /** Saves, and as much of the rest as takes a moment. */
  light: BytePath[];
  heavy: BytePath[];
  /** The files among `heavy` that are so by their own size. */
  large: BytePath[];
  /** A file with several names has changed, and its other names have had no event. Or there are too many to tell. */
  linked: boolean;
}

/** What is in a new folder is announced with it, so the files of a batch add up to all that it takes to read. */
export async function weigh(helper: Helper, root: BytePath, { paths, saved }: Batch): Promise<Weighed> {
  const others = paths.filter((path) => !saved.has(path));
  if (paths.length > LIGHT.paths) return { light: [...saved], heavy: others, large: [], linked: true };
  const inodes = await helper.statPaths(paths.map((path) => joinPath(root, path)));
  const items = paths.map((path, at) => ({ ...inodes[at]!, path }));
  const linked = items.some(({ kind, links, path }) => kind === 'file' && links > 1 && !GIT_FOLDER.test(path));
  const isLarge = ({ kind, size }: (typeof items)[number]) => kind === 'file' && size > LIGHT.bytes;
  const unsaved = items.filter(({ path }) => !saved.has(path));
  const small = unsaved.filter((item) => !isLarge(item));
  const large = unsaved.filter(isLarge).map(({ path }) => path);
  const allFit = small.reduce((sum, { kind, size }) => sum + (kind === 'file' ? size : 0), 0) <= LIGHT.bytes;

  const weighed: Weighed = { light: [...saved], heavy: [...large], large, linked };
  let bytes = 0;
  for (const { path, kind, size } of small) {
    const light = path !== '' && (allFit || (kind !== 'folder' && (bytes += size) <= LIGHT.bytes));
    weighed[light ? 'light' : 'heavy'].push(path);
  }
  return weighed;
}
