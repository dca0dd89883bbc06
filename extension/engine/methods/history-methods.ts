import { existsSync, lstatSync } from 'node:fs';
import { join, posix } from 'node:path';
import {
  changedFiles,
  compareWithFolder,
  deletedFiles,
  GIT_FOLDER,
  lastGoodState,
  noSuchSource,
  replacedCopies,
  search,
  stepsAmong,
  versionsIn,
  wholeStates,
  type FindSteps,
  type DeletedFile,
  type FileVersion,
  type SearchOptions,
  type SourcePath,
} from '../../../client/api/history';
import { pathToBuffer, textToPath } from '../../../core/base/byte-path';
import { rootEntry, type SourceSummary } from '../../../core/tree/snapshot';
import type { ChangeRow, Version } from '../../protocol/messages';
import type { Engine, Workspace } from '../session/engine';

export interface HistoryRow extends Version, Pick<FileVersion, 'change' | 'from' | 'leftOut'> {
  size: number;
}

const toChangeRow = ({ path, kind, change, from, leftOut }: ChangeRow): ChangeRow => ({
  path,
  kind,
  change,
  from,
  leftOut,
});

/** What the latest snapshot lacks and the disk has was left out, not deleted. */
export function isOnDisk(folder: string, path: string, kind: Version['kind']): boolean {
  try {
    return lstatSync(pathToBuffer(textToPath(join(folder, path)))).isDirectory() === (kind === 'folder');
  } catch {
    return false;
  }
}

const versionKey = ({ snapshot, path }: { snapshot: { id: string }; path: string }) => `${snapshot.id}/${path}`;

export function historyMethods(engine: Engine) {
  const { lists, pages, transfers } = engine;

  /** Marks those versions that no whole state has. `versions` are of one source, newest first. */
  async function markBursts({ connection }: Workspace, { source }: SourcePath, versions: FileVersion[]) {
    if (!versions.some(({ snapshot }) => snapshot.midBurst)) return versions;
    const all = await lists.of(connection, source);
    const whole = new Set(wholeStates(all));
    const places = new Map(all.map(({ id }, at) => [id, at]));
    return versions.map((version, at) => {
      const lifetime = all.slice(places.get(version.snapshot.id), places.get(versions[at - 1]?.snapshot.id ?? ''));
      return { ...version, midBurst: !lifetime.some((snapshot) => whole.has(snapshot)) };
    });
  }

  /** What restores have replaced at this path, where no history has that. */
  async function savedApart({ connection, sources }: Workspace, [place]: SourcePath[], path?: string) {
    const copies = place && path ? await replacedCopies(connection, sources, path, place.source.latest) : [];
    return copies.flatMap((copy): FileVersion | [] =>
      copy.entry.kind === 'folder' ? [] : { ...copy, change: 'modified' },
    );
  }

  async function historyPage(map: Workspace, places: SourcePath[], current?: string, { filtered = false } = {}) {
    const { connection, row } = map;
    const finderFor = (source: SourceSummary): FindSteps =>
      filtered && lists.only
        ? async (path) => stepsAmong(await lists.shown(connection, source.name), path)
        : lists.stepFinder(connection, source);
    const searches = places.map((place) => ({ ...place, findSteps: finderFor(place.source) }));
    const apart = await savedApart(map, places, current);
    const newestFirst = async (enough: number): Promise<(FileVersion & { midBurst?: boolean })[]> => {
      const found = await Promise.all(
        searches.map(async (place) => {
          const { source, findSteps, path } = place;
          return markBursts(map, place, await versionsIn(connection.tree, source.latest, findSteps, path, enough));
        }),
      );
      const contents = new Set(found.flat().map(({ entry }) => entry?.id));
      return [...found.flat(), ...apart.filter(({ entry }) => !contents.has(entry!.id))].sort(
        (a, b) => Date.parse(b.snapshot.time) - Date.parse(a.snapshot.time),
      );
    };
    return pages.ofFound(newestFirst, versionKey, ({ snapshot, entry, midBurst, ...version }): HistoryRow => {
      return {
        ...version,
        snapshot: { ...row(snapshot), midBurst },
        current,
        kind: entry?.kind ?? 'file',
        size: entry?.size ?? 0,
      };
    });
  }

  return {
    /** The source and the path in it of a file or folder on this machine. */
    async whereIs(path: string) {
      const found = await (await engine.workspace()).locate(path);
      return { source: found.source.name, path: found.path };
    },

    /** Of a file on this machine, newest first. With `filtered`, as far as the views show its machines. */
    async fileHistory(path: string, options?: { filtered: boolean }) {
      const map = await engine.workspace();
      const places = (await map.locateAll(path)).filter(({ source }, at) => at === 0 || source.latest.kind === 'file');
      return historyPage(map, places, path, options);
    },

    async versionsOf(name: string, path: string) {
      const map = await engine.workspace();
      const source = map.sources.find((one) => one.name === name);
      if (!source) throw noSuchSource(name);
      return historyPage(map, [{ source, path }]);
    },

    /** In every root, the latest deletion first. */
    async deletedFiles() {
      const { connection, sources, roots, row } = await engine.workspace();
      const own = sources.filter(({ name }) => roots.has(name));
      const latestFirst = async (limit: number) => {
        const goneFrom = async (name: string, most = limit): Promise<DeletedFile[]> => {
          const lacking = await deletedFiles(connection, name, { limit: most });
          const gone = lacking.filter(({ path, entry }) => !isOnDisk(roots.get(name)!.path, path, entry.kind));
          return gone.length < limit && lacking.length === most ? goneFrom(name, 4 * most) : gone;
        };
        // No snapshot can record that a root itself is gone.
        const wholeRoot = async (source: SourceSummary): Promise<DeletedFile[]> => {
          const snapshot = lastGoodState(await lists.of(connection, source)) ?? source.latest;
          return [{ snapshot, path: '', entry: rootEntry(snapshot), deletedAt: source.latest.time }];
        };
        const found = await Promise.all(
          own.map((source) => (existsSync(roots.get(source.name)!.path) ? goneFrom(source.name) : wholeRoot(source))),
        );
        return found.flat().sort((a, b) => Date.parse(b.deletedAt) - Date.parse(a.deletedAt));
      };
      return pages.ofFound(latestFirst, versionKey, ({ snapshot, path, entry, deletedAt }) => {
        return { snapshot: row(snapshot), path, kind: entry.kind, deletedAt };
      });
    },

    async changedFiles(id: string) {
      const { connection, row } = await engine.workspace();
      const snapshot = await lists.byId(connection, id);
      const parent = snapshot.parent ? await connection.snapshot(snapshot.parent) : null;
      return {
        parent: parent && row(parent),
        changes: pages.of(await changedFiles(connection, snapshot), toChangeRow),
      };
    },

    compareWithNow: (job: string, id: string, path: string) =>
      transfers.unlisted(job, async (control) => {
        const map = await engine.workspace();
        const snapshot = await lists.byId(map.connection, id);
        const folder = { ...map.rootOf(snapshot.source), name: snapshot.source };
        const all = await compareWithFolder(map.connection, snapshot, folder, { path, control });
        const worthShowing = all.filter(
          ({ kind, change, path }) =>
            (kind !== 'folder' || change !== 'modified') && !GIT_FOLDER.test(posix.dirname(path)),
        );
        return pages.of(worthShowing, toChangeRow);
      }),

    search: (job: string, where: string, query: Pick<SearchOptions, 'query' | 'regex' | 'matchCase'>) =>
      transfers.unlisted(job, async (control) => {
        const map = await engine.workspace();
        const { source, path } = await map.locate(where);
        const { matches, ...counts } = await search(map.connection, {
          ...query,
          source: source.name,
          path,
          control,
        });
        return { ...counts, matches: pages.of(matches, (match) => ({ ...match, snapshot: map.row(match.snapshot) })) };
      }),
  };
}
