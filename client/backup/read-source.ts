import { realpath } from 'node:fs/promises';
import { dirname } from 'node:path';
import { textToPath } from '../../core/base/byte-path';
import type { SnapshotDetails } from '../../core/protocol/snapshots';
import type { BytePath } from '../../native/helper';
import { encodeListing } from '../../native/listing';
import { relativePath } from '../base/local-path';
import { sourceFailure, type Place } from '../source/place';
import type { SourceOptions } from './backup-types';
import { TreeBuilder } from './build-tree';
import type { FolderState } from './folder-state';
import { gitBranch } from './git-branch';
import { ALL, type Hints } from './hints';
import { IgnoreRules } from './ignore-rules';
import { summarizeLeftOut } from './left-out-summary';
import type { Run } from './run';
import { Scanner } from './scan';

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
  details: Pick<SnapshotDetails, 'stamp' | 'branch' | 'leftOut'>;
}

/** Reads one kind of source into a run's sink. */
export type SourceReader = (run: Run, scope: ReadScope) => Promise<SourceState>;

/** Reads a folder, or a file as a folder with that one entry. */
export function treeSourceReader(place: Place, options: SourceOptions, home: string): SourceReader {
  const isFile = place.kind === 'file';
  const folder = isFile ? dirname(place.path) : place.path;
  const rules = IgnoreRules.forSource(isFile ? {} : options);
  const ownHome = realpath(home).then(
    (real) => relativePath(folder, real) || null,
    () => relativePath(folder, home) || null,
  );
  return async (run, { previous, hints = ALL, hintedOnly = false, busyFiles, everyPage }) => {
    const [inode] = await run.codec.helper.statPaths([textToPath(place.path)]);
    const branch = gitBranch(folder);
    if (inode?.kind !== place.kind)
      throw sourceFailure(place.path, inode?.failure ?? { message: `it is no longer a ${place.kind}` });
    const scanner = new Scanner(run, { root: textToPath(folder), rules, home: await ownHome, hintedOnly, busyFiles });
    const scan = await scanner.scanRoot(
      previous,
      previous || hintedOnly ? hints : ALL,
      isFile ? encodeListing([inode]) : undefined,
    );
    if (!('folder' in scan))
      throw sourceFailure(place.path, 'failure' in scan ? scan.failure : { message: 'it is left out' });
    const root = await new TreeBuilder(run, scanner, everyPage).build(scan.folder);
    const { mode, mtimeSec, mtimeNsec } = inode;
    const stamp = isFile ? undefined : { mode, mtimeSec, mtimeNsec };
    return { root, details: { stamp, branch, leftOut: summarizeLeftOut(root, previous) } };
  };
}
