import { dirname, resolve } from 'node:path';
import { printable, textToPath } from '../../core/base/byte-path';
import type { SnapshotDetails } from '../../core/protocol/snapshots';
import { realPath } from '../../native/file-names';
import type { BytePath } from '../../native/helper';
import { encodeListing } from '../../native/listing';
import { relativePath } from '../base/local-path';
import { sourceFailure, type Place } from '../source/place';
import type { SourceOptions } from './backup-types';
import { TreeBuilder } from './build-tree';
import { patternsInForce } from './exclusions/own-patterns';
import { withAbsolutePaths } from './exclusions/typed-patterns';
import type { FolderState } from './folder-state';
import { gitHead } from './git-branch';
import { recentReflogLine } from './git-reflog';
import { ALL, type Hints } from './hints';
import { IgnoreRules } from './ignore-rules';
import { summarizeLeftOut } from './left-out-summary';
import type { Run } from './run';
import { Scanner, type ScanOptions } from './scan';

export interface ReadScope {
  /** The state to compare with. Without one, every file is read. */
  previous?: FolderState;
  /** By default the whole source. */
  hints?: Hints;
  /** See `ScanOptions`. */
  hintedOnly?: boolean;
  busyFiles?: ReadonlySet<BytePath>;
  /** Offer the pages of unchanged folders too. */
  everyPage?: boolean;
}

export interface SourceState {
  root: FolderState;
  details: Pick<SnapshotDetails, 'stamp' | 'branch' | 'reflog' | 'leftOut'>;
}

/** Reads one kind of source into a run's sink. */
export type SourceReader = (run: Run, scope: ReadScope) => Promise<SourceState>;

/** Returns a function that gives what a scan of the source goes by now, as the folder's settings may change. */
export function scanOptionsOf(
  place: Place,
  options: SourceOptions,
  home: string,
): (warn: (message: string) => void) => Promise<Pick<ScanOptions, 'root' | 'rules' | 'home'>> {
  const isFile = place.kind === 'file';
  const folder = isFile ? dirname(place.path) : place.path;
  const patterns = patternsInForce(home, place.path, options);
  const ownHome = realPath(home).then(
    (real) => relativePath(folder, real) || null,
    () => relativePath(folder, home) || null,
  );
  let last: { text: string; rules: IgnoreRules } | undefined;
  return async (warn) => {
    const { exclude = [], gitignore } = isFile ? {} : patterns(warn);
    const text = JSON.stringify([exclude, gitignore]);
    if (last?.text !== text) {
      const relative = withAbsolutePaths(exclude, [folder, resolve(options.path)], warn);
      last = { text, rules: IgnoreRules.forSource({ exclude: relative, gitignore }) };
    }
    return { root: textToPath(folder), rules: last.rules, home: await ownHome };
  };
}

/** Reads a folder, or a file as a folder with that one entry. */
export function treeSourceReader(place: Place, options: SourceOptions, home: string): SourceReader {
  const isFile = place.kind === 'file';
  const folder = isFile ? dirname(place.path) : place.path;
  const scanOptionsNow = scanOptionsOf(place, options, home);
  return async (run, { previous, hints = ALL, hintedOnly = false, busyFiles, everyPage }) => {
    const [inode] = await run.codec.helper.statPaths([textToPath(place.path)]);
    const head = gitHead(folder);
    if (inode?.kind !== place.kind)
      throw sourceFailure(place.path, inode?.failure ?? { message: `it is no longer a ${place.kind}` });
    const scanOptions = { ...(await scanOptionsNow(run.warn)), hintedOnly, busyFiles };
    const pass = async (from: FolderState | undefined, where: Hints, thorough: boolean): Promise<FolderState> => {
      const scanner = new Scanner(run, { ...scanOptions, thorough });
      const scan = await scanner.scanRoot(from, where, isFile ? encodeListing([inode]) : undefined);
      if (!('folder' in scan))
        throw sourceFailure(place.path, 'failure' in scan ? scan.failure : { message: 'it is left out' });
      const state = await new TreeBuilder(run, scanner, everyPage).build(scan.folder);
      // The other names of a hard link may lie anywhere.
      return scanner.sawLinkedChange && where !== ALL && !hintedOnly ? pass(state, ALL, false) : state;
    };
    const whole = !hintedOnly && (hints === ALL || !previous);
    const root = await pass(previous, whole ? ALL : hints, whole);

    const onlyLeftOut = ({ totals }: FolderState) => totals.files === 0 && totals.problems === 0 && totals.leftOut > 0;
    if (onlyLeftOut(root) && !(previous && onlyLeftOut(previous)))
      run.warn(
        `The snapshot of ${printable(place.path)} holds no file, as everything there is left out. Check the patterns.`,
      );
    const { mode, mtimeSec, mtimeNsec } = inode;
    const stamp = isFile ? undefined : { mode, mtimeSec, mtimeNsec };
    const reflog = isFile ? undefined : recentReflogLine(head?.folder, home);
    return { root, details: { stamp, branch: head?.branch, reflog, leftOut: summarizeLeftOut(root, previous) } };
  };
}
