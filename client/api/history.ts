/** The door to listing, reading, comparing and searching snapshots. */
import { readWholeFile, streamFile } from '../../core/tree/file-reader';
import type { Snapshot } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { SourceOptions } from '../backup/backup-types';
import { controlled, type Controls, type RunControl } from '../base/run-control';
import { diffEntries, diffWithFolder } from '../history/diff';
import type { Difference, DiffOptions, SearchOptions, SearchResult } from '../history/history-types';
import { listResolved, resolveFile, resolveSides, type ListedFile } from '../history/read-files';
import { resolveRef } from '../history/ref';
import { searchVersions } from '../history/search';
import type { Connection, ReadableVault } from '../vault/vault';

export { GIT_FOLDER } from '../backup/changes';
export { gitHead } from '../backup/git-branch';
export type { ChangeKind, ChangeOutline, FolderChange } from '../changes/change-types';
export { groupChanges } from '../changes/group-changes';
export { listChanges, showChange } from '../changes/read-changes';

export { SourceMap, type SourcePath } from '../folder/source-map';
export { changedFiles } from '../history/changed-files';
export { deletedFiles } from '../history/deleted-files';
export { diffEntries, markLeftOut } from '../history/diff';
export { fileHistory, versionsIn } from '../history/file-history';
export type {
  DeletedFile,
  Difference,
  DiffOptions,
  FileVersion,
  SearchMatch,
  SearchOptions,
  SearchResult,
} from '../history/history-types';
export { Machines, otherHost, ownOrAll, type Machine } from '../history/machines';
export { stepFinder, stepsAmong, type FindSteps } from '../history/path-steps';
export { listResolved, resolveFile, resolveSides, type ListedFile, type Side } from '../history/read-files';
export { replacedCopies } from '../history/replaced-copies';
export { share, requireShareable, type SharedLink, type ShareOptions } from '../history/share';
export { noSuchSource } from '../history/source-snapshots';
export { lastGoodState, wholeStates } from '../history/whole-states';
export { madeHere } from '../home/machine-id';
export { unreadSectors } from '../restore/unread-sectors';

/** What is in the folder that a REF names. */
export function list(
  vault: ReadableVault,
  ref: string,
  given: Controls & { recursive?: boolean } = {},
): Promise<ListedFile[]> {
  return controlled(given, async ({ control, recursive }) =>
    listResolved(treeUnder(vault, control), await resolveRef(vault, ref), recursive),
  );
}

/** The bytes of the file that a REF names. */
export function read(vault: ReadableVault, ref: string, given: Controls = {}): Promise<Buffer> {
  return controlled(given, async ({ control }) =>
    readWholeFile(treeUnder(vault, control), (await resolveFile(vault, ref)).entry),
  );
}

/** The same in pieces, for a file that may not fit in memory. Leaving the loop ends the transfer. */
export async function* readInPieces(vault: ReadableVault, ref: string): AsyncGenerator<Buffer> {
  yield* streamFile(vault.tree, (await resolveFile(vault, ref)).entry);
}

/** What differs between two REFs. Paths are relative to what they name. */
export function compare(
  vault: ReadableVault,
  before: string,
  after: string,
  given: DiffOptions & Controls = {},
): Promise<Difference[]> {
  return controlled(given, async (options) => {
    const [old, now] = await resolveSides(vault, before, after);
    return diffEntries(treeUnder(vault, options.control), old.entry, now.entry, options);
  });
}

/** What has changed in a folder since a snapshot, among the files that a backup would take. Nothing is sent. */
export function compareWithFolder(
  connection: Connection,
  snapshot: Snapshot,
  folder: SourceOptions,
  given: DiffOptions & Controls = {},
): Promise<Difference[]> {
  return controlled(given, (options) => diffWithFolder(connection, snapshot, folder, options));
}

/** Searches the text of every distinct version, newest first. */
export function search(vault: ReadableVault, given: SearchOptions & Controls): Promise<SearchResult> {
  return controlled(given, (options) => searchVersions(vault, options));
}

function treeUnder({ tree, objects }: ReadableVault, control?: RunControl): TreeReader {
  return control ? new TreeReader({ read: (kind, ids) => objects.read(kind, ids, { control }) }) : tree;
}
