import { basename, dirname, join } from 'node:path';
import { parentOf } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { relativePath } from '../base/local-path';
import { foldersAbove } from '../restore/restore-plan';
import { resolveFolder } from '../restore/target';

/** The paths that a caller wants left alone, such as those of editors with unsaved changes. */
export class KeptPaths {
  private readonly above: Set<BytePath>;

  private constructor(private readonly paths: ReadonlySet<BytePath>) {
    this.above = new Set(foldersAbove(paths));
  }

  /** An editor may know the folder by a symlink to it, so both spellings of a path count. */
  static async below(folder: string, absolute: readonly string[] = []): Promise<KeptPaths> {
    const real = await Promise.all(
      absolute.map(async (path) => join(await resolveFolder(dirname(path)).catch(() => dirname(path)), basename(path))),
    );
    return new KeptPaths(new Set([...absolute, ...real].flatMap((path) => relativePath(folder, path) ?? [])));
  }

  covers(path: BytePath): boolean {
    return this.paths.has(path) || (path !== '' && this.paths.size > 0 && this.covers(parentOf(path)));
  }

  lieBelow(folder: BytePath): boolean {
    return this.above.has(folder);
  }
}
