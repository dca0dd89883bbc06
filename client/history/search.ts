import { join } from 'node:path';
import { pathToText, splitPath, textToPath } from '../../core/base/byte-path';
import { MiB } from '../../core/base/limits';
import { decodeTextFile } from '../../core/base/text-file';
import type { Entry } from '../../core/format/entry';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import { fetchContents, type Pieces } from '../restore/fetch-content';
import type { ReadableVault } from '../vault/vault';
import { diffEntries } from './diff';
import { versionsIn } from './file-history';
import type { SearchOptions, SearchResult } from './history-types';
import { lineMatcher } from './line-matcher';
import { mayHaveChanged, stepsBack } from './listed-changes';
import { stepsAmong } from './path-steps';
import { replacedCopies } from './replaced-copies';
import { snapshotsOf } from './source-snapshots';

interface Version {
  snapshot: Snapshot;
  path: string;
  entry: Entry;
}

const LARGEST_FILE = 16 * MiB;
const BATCH_BYTES = 8 * MiB;
const BATCH_FILES = 4096;
const BYTES_A_SEARCH = 4096 * MiB;

/** Searches the text of every distinct version of a file, or of the files in a folder, newest first. */
export async function searchVersions(connection: ReadableVault, options: SearchOptions): Promise<SearchResult> {
  const { control, onMatch, limit = 1000 } = options;
  const match = lineMatcher(options);
  const snapshots = await snapshotsOf(connection, options.source);
  const result: SearchResult = {
    matches: [],
    versionsSearched: 0,
    skipped: { binary: 0, tooLarge: 0, damaged: 0 },
    truncated: false,
  };
  const from = { connection, tree: connection.tree, call: { control } };
  let [linesLeft, bytesLeft] = [limit, BYTES_A_SEARCH];

  for await (const batch of batches(everyVersion(connection, snapshots, options), result)) {
    await control?.checkpoint();
    if (linesLeft <= 0 || bytesLeft <= 0) return { ...result, truncated: true };
    const texts = (
      await fetchContents(
        from,
        batch.map(({ entry }) => entry),
      )
    ).map((pieces) => {
      const text = pieces instanceof Error ? null : textOf(pieces);
      if (text === null) result.skipped[pieces instanceof Error ? 'damaged' : 'binary']++;
      return text;
    });
    const searched = batch.filter((_, at) => texts[at] !== null);
    // One line more than is wanted tells whether the limit hides anything.
    for (const [at, all] of match(
      texts.filter((text) => text !== null),
      linesLeft + 1,
    ).entries()) {
      const { snapshot, path } = searched[at]!;
      const found = { snapshot, path, lines: all.slice(0, linesLeft) };
      result.versionsSearched++;
      if (found.lines.length > 0) {
        result.matches.push(found);
        onMatch?.(found);
      }
      if ((linesLeft -= all.length) < 0) return { ...result, truncated: true };
    }
    for (const { entry } of batch) bytesLeft -= entry.size;
  }
  return result;
}

function textOf(pieces: Pieces): string | null {
  if (!pieces.every((piece) => typeof piece !== 'number')) return null;
  const text = decodeTextFile(Buffer.concat(pieces));
  return text.includes('\0') ? null : text;
}

/** Each content once. */
async function* batches(groups: AsyncIterable<Version[]>, { skipped }: SearchResult): AsyncGenerator<Version[]> {
  const seen = new Set<string>();
  let batch: Version[] = [];
  let bytes = 0;
  for await (const group of groups) {
    for (const version of group) {
      const { kind, id, size } = version.entry;
      if (kind !== 'file' || !id || seen.has(id)) continue;
      seen.add(id);
      if (size > LARGEST_FILE) skipped.tooLarge++;
      else if (batch.push(version) >= BATCH_FILES || (bytes += size) >= BATCH_BYTES) {
        yield batch;
        [batch, bytes] = [[], 0];
      }
    }
  }
  if (batch.length > 0) yield batch;
}

/** Those in the source's history, and then those that restores have saved apart from it. */
async function* everyVersion(
  vault: ReadableVault,
  snapshots: Snapshot[],
  options: SearchOptions,
): AsyncGenerator<Version[]> {
  yield* pastVersions(vault.tree, snapshots, options);
  const latest = snapshots.at(-1)!;
  const absolute = latest.kind === 'folder' ? join(latest.path, options.path ?? '') : latest.path;
  for (const { snapshot, path } of await replacedCopies(vault, await vault.sources(), absolute, latest)) {
    const all = await diffEntries(vault.tree, rootEntry(snapshot), null, { path, renames: false });
    yield all.flatMap((one) => (GIT_FOLDER.test(one.path) ? [] : { snapshot, path: one.path, entry: one.before! }));
  }
}

async function* pastVersions(
  tree: TreeReader,
  snapshots: Snapshot[],
  { path: typed = '', control }: SearchOptions,
): AsyncGenerator<Version[]> {
  const path: BytePath = splitPath(textToPath(typed)).join('/');
  const latest = snapshots.at(-1)!;
  if (path !== '' && (await tree.lookup(rootEntry(latest), path, { typed: true }))?.kind !== 'folder') {
    const findSteps = (text: string) => Promise.resolve(stepsAmong(snapshots, text));
    const history = (await versionsIn(tree, latest, findSteps, pathToText(path))).flatMap(({ entry, ...version }) =>
      entry ? { ...version, entry } : [],
    );
    yield history;
    if (history.every(({ entry }) => entry.kind !== 'folder')) return;
  }
  /** What `snapshot` has and the one after it has not. */
  const lastIn = async (snapshot: Snapshot, next: Snapshot | null, below = path): Promise<Version[]> => {
    const all = await diffEntries(tree, rootEntry(snapshot), next && rootEntry(next), {
      path: pathToText(below),
      renames: false,
      control,
    });
    const versions = all.flatMap((one) =>
      one.before && (GIT_FOLDER.test(path) || !GIT_FOLDER.test(one.path))
        ? { snapshot, path: one.path, entry: one.before }
        : [],
    );
    // A diff does not enter a folder that the next snapshot could not read.
    const hidden = all.filter(({ before, after }) => after?.unread && before?.kind === 'folder' && before.id);
    return versions.concat(...(await Promise.all(hidden.map((one) => lastIn(snapshot, null, textToPath(one.path))))));
  };
  yield await lastIn(latest, null);
  for (const steps of stepsBack(snapshots, (previous, snapshot) =>
    mayHaveChanged(previous, snapshot, pathToText(path)),
  )) {
    yield (await Promise.all(steps.map(([previous, snapshot]) => lastIn(previous, snapshot)))).flat();
  }
}
