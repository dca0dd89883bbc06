import { pathToText } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { gatherNotes, type FolderState } from '../backup/folder-state';
import { DEFAULT_EXCLUDED_FOLDERS } from '../backup/ignore-rules';

const PATHS_KNOWN = 2000;
/** The watcher compares each event with every path that it is given. */
const PATHS_GIVEN = 200;

/** The parts of a source whose changes do not matter, going by what its last state left out. */
export class Unwatched {
  private leftOut = new Set<string>();
  /** Folders of these names are ignored wherever they turn up, so that an install sets off no flood. */
  private names: string[] = [];

  covers(inside: BytePath): boolean {
    const path = pathToText(inside);
    for (let end = path.indexOf('/'); end > 0; end = path.indexOf('/', end + 1)) {
      if (this.leftOut.has(path.slice(0, end))) return true;
    }
    return false;
  }

  /** What a new subscription should ignore. */
  forWatcher(root: FolderState | undefined): { paths: string[]; names: string[] } {
    this.names = [...DEFAULT_EXCLUDED_FOLDERS].filter((name) => !root || !holdsFolder(root, name));
    return { paths: [...this.leftOut].slice(0, PATHS_GIVEN), names: this.names };
  }

  /**
   * Returns whether something that was ignored is now backed up. Only after a scan of the `whole` source does it walk
   * the state, to find a folder that a `!` pattern has brought back.
   */
  update(root: FolderState | undefined, { whole = false } = {}): boolean {
    if (!root) return false;
    const before = this.leftOut;
    this.leftOut = new Set(gatherNotes(root, 'leftOut', PATHS_KNOWN).map(({ path }) => path));
    if ([...before].some((path) => !this.leftOut.has(path))) return true;
    return whole && this.names.some((name) => holdsFolder(root, name));
  }
}

function holdsFolder({ children }: FolderState, name: BytePath): boolean {
  return children.has(name) || [...children.values()].some((child) => holdsFolder(child, name));
}
