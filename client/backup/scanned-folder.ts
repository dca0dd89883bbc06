import { joinPath, pathToText } from '../../core/base/byte-path';
import type { Problem } from '../../core/protocol/snapshots';
import type { BytePath, IoFailure } from '../../native/helper';
import type { Part } from './amendments';
import { LEFT_OUT_A_FOLDER, ROW, type FolderNotes, type FolderState, type Rows } from './folder-state';
import { hasVanished } from './read-files';

/** A folder that was listed, with its rows decided as far as that takes no reading. */
export interface ScannedFolder {
  path: BytePath;
  listing: Buffer;
  rows: Rows;
  filesToRead: number;
  notes: FolderNotes;
  previous: FolderState | undefined;
  /** In the order of their names. */
  children: Map<BytePath, Promise<Scan>>;
  /** Only these names of a large folder were looked at. Then all of the above is about them alone. */
  amends?: { whole: FolderState; names: BytePath[]; was: Part };
}

export type Scan =
  | { folder: ScannedFolder }
  /** No hint points into it, so it was not looked at. */
  | { unchanged: FolderState }
  | { leftOut: string }
  | { failure: IoFailure };

export function blankNotes(notes: Pick<FolderNotes, 'ignoreFiles' | 'ignoreText' | 'occupant'>): FolderNotes {
  return { ...notes, settled: true, problems: [], leftOut: [], leftOutCount: 0 };
}

export function leaveOut({ path, rows, notes }: ScannedFolder, row: number, name: BytePath, why: string): void {
  rows.set(row, ROW.leftOut);
  if (notes.leftOutCount++ < LEFT_OUT_A_FOLDER) notes.leftOut.push({ path: pathToText(joinPath(path, name)), why });
}

export function recordProblem({ path, notes }: ScannedFolder, name: BytePath, problem: Omit<Problem, 'path'>): void {
  notes.settled = false;
  notes.problems.push({ path: pathToText(joinPath(path, name)), ...problem });
}

/** What is gone before anything of it was read is simply not there. Any other failure marks the entry as unread. */
export function recordFailure(folder: ScannedFolder, row: number, name: BytePath, failure: IoFailure): void {
  folder.notes.settled = false;
  folder.rows.set(row, hasVanished(failure) ? ROW.gone : ROW.unread);
  if (!hasVanished(failure)) recordProblem(folder, name, { reason: 'unreadable', message: failure.message });
}
