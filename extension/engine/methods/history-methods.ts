import { posix } from 'node:path';
import {
  changedFiles,
  compareWithFolder,
  deletedFiles,
  GIT_FOLDER,
  noSuchSource,
  search,
  versionsIn,
  type FileVersion,
  type SearchOptions,
  type SourcePath,
} from '../../../client/api/history';
import type { ChangeRow, Version } from '../../protocol/messages';
import type { Engine, Workspace } from '../session/engine';

export interface HistoryRow extends Version, Pick<FileVersion, 'change' | 'from'> {
  size: number;
}

const toChangeRow = ({ path, kind, change, from }: ChangeRow): ChangeRow => ({ path, kind, change, from });

const versionKey = ({ snapshot, path }: { snapshot: { id: string }; path: string }) => `${snapshot.id}/${path}`;

export function historyMethods(engine: Engine) {
  const { lists, pages, transfers } = engine;

  function historyPage({ connection, row }: Workspace, places: SourcePath[], current?: string) {
    const searches = places.map((place) => ({ ...place, findSteps: lists.stepFinder(connection, place.source) }));
    const newestFirst = async (enough: number) => {
      const found = await Promise.all(
        searches.map(({ source, findSteps, path }) =>
          versionsIn(connection.tree, source.latest, findSteps, path, enough),
        ),
      );
      return found.flat().sort((a, b) => Date.parse(b.snapshot.time) - Date.parse(a.snapshot.time));
    };
    return pages.ofFound(newestFirst, versionKey, ({ snapshot, path, change, from, entry }): HistoryRow => {
      return {
        snapshot: row(snapshot),
        path,
        change,
        from,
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

    /** Of a file on this machine, newest first. */
    async fileHistory(path: string) {
      const map = await engine.workspace();
      const places = (await map.locateAll(path)).filter(({ source }, at) => at === 0 || source.latest.kind === 'file');
      return historyPage(map, places, path);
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
        const found = await Promise.all(own.map(({ name }) => deletedFiles(connection, name, { limit })));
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
