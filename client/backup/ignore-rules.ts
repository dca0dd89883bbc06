import { displayPath, joinPath, nameOf, textToPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import type { Listing } from '../../native/listing';
import { TEMPORARY_NAME } from '../../native/temporary-name';
import type { SourceOptions } from './backup-types';
import { GITIGNORE, GitRules } from './exclusions/git-rules';
import { OWN_FILES, type Occupant } from './exclusions/occupants';
import { PatternList, readIgnoreFile, type Verdict, type Warn } from './exclusions/pattern-list';
import { mendPattern } from './exclusions/typed-patterns';

export const IGNORE_FILE = '.holdfastignore';
export const DEFAULT_EXCLUDED_FOLDERS: ReadonlySet<string> = new Set(['node_modules', '__pycache__']);

/** Raised whenever the same rules come to mean something else, so that no older state is taken as up to date. */
const RULES_VERSION = 2;
const NO_PATTERNS = new PatternList({ ignoreCase: false, compose: true });
/** Among the `exclude` patterns, this comment says where those after it are from. */
const ORIGIN_COMMENT = /^# from (.+)/;
/** Python's tools put this `.gitignore` into each environment, where it would hide a project that shares the folder. */
const IGNORES_ALL = /^(#.*\n)*\*\n*$/;

interface Layers {
  fromOptions: PatternList;
  fromFiles: PatternList;
  git: GitRules | null;
  occupied: { folder: BytePath; by: Occupant } | null;
}

/** The rules in force in one folder of a source. Paths are relative to the source. */
export class IgnoreRules {
  private constructor(
    private readonly layers: Layers,
    /** What this folder adds to its parent's rules. A change calls for a scan of all below it. */
    readonly ownText: string,
  ) {}

  /** The root's `ownText` starts with that of these rules. */
  static forSource({ exclude = [], gitignore = false }: Pick<SourceOptions, 'exclude' | 'gitignore'>): IgnoreRules {
    let [fromOptions, origin] = [NO_PATTERNS, '--exclude'];
    for (const pattern of exclude) {
      origin = ORIGIN_COMMENT.exec(pattern)?.[1] ?? origin;
      fromOptions = fromOptions.with([textToPath(pattern)], '', origin, mendPattern);
    }
    const layers = { fromOptions, fromFiles: NO_PATTERNS, git: gitignore ? new GitRules() : null, occupied: null };
    return new IgnoreRules(layers, JSON.stringify([RULES_VERSION, gitignore, exclude]));
  }

  /** Those of a folder's entries that bear on its rules. Git does not follow a `.gitignore` that is a symlink. */
  filesAmong(listing: Listing): BytePath[] {
    const { git } = this.layers;
    const files: BytePath[] = [];
    if (git && listing.kindOf('.git')) files.push('.git');
    if (git && listing.kindOf(GITIGNORE) === 'file') files.push(GITIGNORE);
    if (['file', 'symlink'].includes(listing.kindOf(IGNORE_FILE) ?? '')) files.push(IGNORE_FILE);
    return files;
  }

  /** The rules inside `folder`, which lies at `absolute` and holds these of `filesAmong`. */
  async enter(
    folder: BytePath,
    absolute: BytePath,
    files: readonly BytePath[],
    warn: Warn,
    occupant?: Occupant,
  ): Promise<IgnoreRules> {
    const read = async (name: BytePath) => (files.includes(name) ? readIgnoreFile(joinPath(absolute, name), warn) : '');
    const [text, gitText] = files.length > 0 ? await Promise.all([read(IGNORE_FILE), read(GITIGNORE)]) : ['', ''];
    const layers = { ...this.layers };
    if (text) {
      const origin = displayPath(joinPath(folder, IGNORE_FILE));
      layers.fromFiles = layers.fromFiles.with(text.split('\n'), folder, origin, mendPattern);
    }
    if (occupant) layers.occupied = { folder, by: occupant };
    if (nameOf(folder) === '.git') layers.git = null;
    if (layers.git) {
      layers.git =
        folder === ''
          ? await layers.git.around(absolute, warn)
          : layers.git.below(nameOf(folder), this.patterns()(folder, true) === 'kept');
      if (folder !== '' && files.includes('.git')) layers.git = await layers.git.asRepository(absolute, warn);
      if (gitText && !(occupant === 'environment' && IGNORES_ALL.test(gitText)))
        layers.git = layers.git.withFile(gitText, joinPath(folder, GITIGNORE));
    }
    const added = [text, occupant, layers.git?.ownText];
    return new IgnoreRules(
      layers,
      (folder === '' ? this.ownText : '') + (added.some(Boolean) ? JSON.stringify(added) : ''),
    );
  }

  /** Judges the entries of one folder. */
  judge(folder: BytePath): (name: BytePath, isFolder: boolean) => Verdict {
    const [byPatterns, byGit] = [this.patterns(), this.layers.git?.judge()];
    return (name, isFolder) => {
      if (!isFolder && TEMPORARY_NAME.test(name)) return { leftOut: 'it is an unfinished file of a restore' };
      const path = joinPath(folder, name);
      const verdict = byPatterns(path, isFolder) ?? this.asOccupant(path);
      if (verdict) return verdict;
      const gitVerdict = byGit?.(name, isFolder);
      // A `!*/` in a .gitignore is no wish to back up a store or a cache, so the folder is still looked into.
      if (gitVerdict) return gitVerdict === 'kept' ? null : gitVerdict;
      return isFolder && DEFAULT_EXCLUDED_FOLDERS.has(name) ? { leftOut: `${name} is left out by default` } : null;
    };
  }

  private patterns(): (path: BytePath, isFolder: boolean) => Verdict {
    return this.layers.fromFiles.followedBy(this.layers.fromOptions).judge();
  }

  private asOccupant(path: BytePath): Verdict {
    const { occupied } = this.layers;
    if (!occupied) return null;
    const { paths, why } = OWN_FILES[occupied.by];
    return paths.test(occupied.folder ? path.slice(occupied.folder.length + 1) : path) ? { leftOut: why } : null;
  }
}
