import { joinPath, splitPath, textToPath } from '../../../core/base/byte-path';
import type { BytePath } from '../../../native/helper';
import { gatherNotes, type FolderState } from '../../backup/folder-state';
import { DEFAULT_EXCLUDED_FOLDERS } from '../../backup/ignore-rules';

const PATHS_KNOWN = 2000;

/** The folders of a source whose contents do not matter, going by its last state. */
export class Unwatched {
  leftOut: ReadonlySet<BytePath> = new Set();
  private root: FolderState | undefined;

  /** `home` is Holdfast's own, if it lies in the source. */
  constructor(private readonly home: BytePath | null) {}

  update(root: FolderState | undefined): void {
    if (!root || root === this.root) return;
    this.root = root;
    this.leftOut = new Set(gatherNotes(root, 'leftOut', PATHS_KNOWN).map(({ path }) => textToPath(path)));
  }

  /** A folder with a name such as `node_modules` is taken to be left out until a state holds it, so an install sets off no flood. */
  covers(folder: BytePath): boolean {
    let [path, state] = ['', this.root];
    for (const name of splitPath(folder)) {
      [path, state] = [joinPath(path, name), state?.children.get(name)];
      if (!state && (path === this.home || this.leftOut.has(path) || DEFAULT_EXCLUDED_FOLDERS.has(name))) return true;
    }
    return false;
  }
}
