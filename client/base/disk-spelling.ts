import { lstat, readdir } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { joinPath, nameOf, parentOf, pathToBuffer, pathToText, textToPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { relativePath } from './local-path';

/** Equal for names that differ only in case or in Unicode form. */
export function spellingKey(name: BytePath): string {
  return pathToText(name).normalize('NFC').toLowerCase();
}

/**
 * How the disk spells paths below a folder. Where it folds case, `src/a.ts` may reach `Src/A.ts`, and two paths that
 * look different are one file. It finds that out by looking, and writes nothing.
 */
export class DiskSpelling {
  private readonly paths = new Map<BytePath, Promise<BytePath>>([['', Promise.resolve('')]]);
  private readonly listings = new Map<BytePath, Promise<{ exact: Set<BytePath>; byKey: Map<string, BytePath> }>>();

  constructor(private readonly root: BytePath) {}

  /** The part that does not exist stays as it is given. */
  of(path: BytePath): Promise<BytePath> {
    if (!this.paths.has(path)) this.paths.set(path, this.find(path));
    return this.paths.get(path)!;
  }

  private async find(path: BytePath): Promise<BytePath> {
    const [folder, name] = [await this.of(parentOf(path)), nameOf(path)];
    const { exact, byKey } = await this.list(folder);
    const other = exact.has(name) ? undefined : byKey.get(spellingKey(name));
    const reachesOther = other && (await lstat(this.onDisk(joinPath(folder, name))).catch(() => null));
    return joinPath(folder, reachesOther ? other : name);
  }

  private list(folder: BytePath) {
    const read = async () => {
      const names = await readdir(this.onDisk(folder), 'latin1').catch(() => []);
      return { exact: new Set(names), byKey: new Map(names.map((name) => [spellingKey(name), name])) };
    };
    if (!this.listings.has(folder)) this.listings.set(folder, read());
    return this.listings.get(folder)!;
  }

  private onDisk(path: BytePath): Buffer {
    return pathToBuffer(joinPath(this.root, path));
  }
}

/** The same for one absolute path. */
export async function spelledAsOnDisk(path: string): Promise<string> {
  const { root } = parse(path);
  return join(root, pathToText(await new DiskSpelling(textToPath(root)).of(relativePath(root, path) ?? '')));
}
