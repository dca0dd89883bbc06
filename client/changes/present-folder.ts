import { lstat, readFile } from 'node:fs/promises';
import { joinPath, pathToBuffer, textToPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import { changeTimeOf } from '../../native/file-stats';

/** The folder as it is now, by a snapshot that was just taken, or by a survey that stands in for one. */
export class PresentFolder {
  readonly root: Entry;

  /** `tree` reads older snapshots too. */
  constructor(
    readonly folder: string,
    readonly snapshot: Snapshot,
    readonly tree: TreeReader,
    private readonly surveyed: boolean,
  ) {
    this.root = rootEntry(snapshot);
  }

  /** Below a folder that was not read, that folder's entry. */
  entry(path: string): Promise<Entry | null> {
    return this.tree.lookup(this.root, textToPath(path));
  }

  /** A survey stores no content. A snapshot's is the very content that its entry names, which the disk may not be. */
  read(path: string, entry: Entry): Promise<Buffer> {
    return this.surveyed ? readFile(this.onDisk(path)) : readWholeFile(this.tree, entry);
  }

  /** When the path was last touched or moved. Null if nothing is there, not even what snapshots leave out. */
  async touchedAt(path: string): Promise<number | null> {
    const stats = await lstat(this.onDisk(path), { bigint: true }).catch(() => null);
    return stats && Number(changeTimeOf(stats)) / 1e6;
  }

  private onDisk(path: string): Buffer {
    return pathToBuffer(joinPath(textToPath(this.folder), textToPath(path)));
  }
}
