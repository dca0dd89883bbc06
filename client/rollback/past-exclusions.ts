import { nameOf, parentOf, pathToText } from '../../core/base/byte-path';
import { decodeTextFile } from '../../core/base/text-file';
import type { Entry } from '../../core/format/entry';
import { readWholeFile } from '../../core/tree/file-reader';
import type { Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, Inode } from '../../native/helper';
import { IGNORE_FILE, IgnoreRules } from '../backup/ignore-rules';
import { changedBefore } from '../backup/read-files';
import { madeHere } from '../home/machine-id';

/** The patterns of the ignore files that a snapshot holds. What they left out is not "new since then". */
export class PastExclusions {
  constructor(
    private readonly gitignore = false,
    /** Innermost first. */
    private readonly levels: readonly { folder: BytePath; rules: IgnoreRules }[] = [],
  ) {}

  /** The patterns inside a folder of the snapshot that has these entries. */
  async enter(tree: TreeReader, folder: BytePath, entries: readonly Entry[]): Promise<PastExclusions> {
    const files = entries.filter(
      ({ name, kind }) => kind === 'file' && (name === IGNORE_FILE || (this.gitignore && name === '.gitignore')),
    );
    if (files.length === 0) return this;
    const texts = await Promise.all(
      files.map(async (file) => decodeTextFile(await readWholeFile(tree, file), 'latin1')),
    );
    const rules = IgnoreRules.forSource({ exclude: pathToText(texts.join('\n')).split('\n') });
    return new PastExclusions(this.gitignore, [{ folder, rules }, ...this.levels]);
  }

  excluded(path: BytePath, isFolder: boolean): boolean {
    for (const { folder, rules } of this.levels) {
      const below = folder ? path.slice(folder.length + 1) : path;
      const verdict = rules.judge(parentOf(below))(nameOf(below), isFolder);
      if (verdict) return verdict !== 'kept';
    }
    return IgnoreRules.forSource({}).judge('')(nameOf(path), isFolder) !== null;
  }
}

/**
 * A snapshot names only some of what it left out. But what has not been touched or moved since before a snapshot of this very
 * folder, and yet is not in it, must have been left out.
 */
export function predates(inode: Inode, snapshot: Snapshot, folder: string, home: string): boolean {
  const earlier = changedBefore(inode, Date.parse(snapshot.takenAt));
  return earlier && snapshot.path === folder && madeHere(snapshot, home);
}
