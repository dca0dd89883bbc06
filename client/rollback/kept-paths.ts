import { basename, dirname, join } from 'node:path';
import { parentOf, textToPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { DiskSpelling } from '../base/disk-spelling';
import { relativePath } from '../base/local-path';
import { foldersAbove } from '../restore/restore-plan';
import { resolveFolder } from '../restore/target';

/** The paths that a caller wants left alone, such as those of editors with unsaved changes. */
export class KeptPaths {
  private readonly above: Set<BytePath>;

  private constructor(
    private readonly paths: ReadonlySet<BytePath>,
    /** Each once. */
    readonly onDisk: ReadonlySet<BytePath>,
  ) {
    this.above = new Set(foldersAbove(paths));
  }

  /** An editor may know the folder by a symlink to it, and a file by a name in another case. Every spelling counts. */
  static async below(folder: string, absolute: readonly string[] = []): Promise<KeptPaths> {
    const real = await Promise.all(
      absolute.map(async (path) => join(await resolveFolder(dirname(path)).catch(() => dirname(path)), basename(path))),
    );
    const given = [...absolute, ...real].flatMap((path) => relativePath(folder, path) ?? []);
    const disk = new DiskSpelling(textToPath(folder));
    const onDisk = await Promise.all(given.map((path) => disk.of(path)));
    return new KeptPaths(new Set([...given, ...onDisk]), new Set(onDisk));
  }

  covers(path: BytePath): boolean {
    return this.paths.has(path) || (path !== '' && this.paths.size > 0 && this.covers(parentOf(path)));
  }

  lieBelow(folder: BytePath): boolean {
    return this.above.has(folder);
  }
}
