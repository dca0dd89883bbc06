import { posix } from 'node:path';
import { GIT_FOLDER } from '../../../client/backup/changes';
import type { Home, SourceMap } from '../../../client/folder/source-map';
import { changedFiles } from '../../../client/history/changed-files';
import { deletedFiles } from '../../../client/history/deleted-files';
import { diffWithFolder } from '../../../client/history/diff';
import { versionsIn } from '../../../client/history/file-history';
import type { FileVersion, SearchOptions } from '../../../client/history/history-types';
import { searchVersions } from '../../../client/history/search';
import { noSuchSource } from '../../../client/history/source-snapshots';
import { pathToText, textToPath } from '../../../core/base/byte-path';
import type { ChangeRow, Version } from '../../protocol/messages';
import type { Engine } from '../session/engine';

export interface HistoryRow extends Version, Pick<FileVersion, 'change' | 'from'> {
  size: number;
}

const toChangeRow = ({ path, kind, change, from }: ChangeRow): ChangeRow => ({ path, kind, change, from });

const versionKey = ({ snapshot, path }: { snapshot: { id: string }; path: string }) => `${snapshot.id}/${path}`;

export function historyMethods(engine: Engine) {
  const { lists, pages, places, transfers } = engine;

  function historyPage({ connection, row }: SourceMap, homes: Home[], current?: string) {
    const searches = homes.map((home) => ({ ...home, findSteps: lists.stepFinder(connection, home.source) }));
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
      const home = await (await places.map()).homeOf(path);
      return { source: home.source.name, path: pathToText(home.path) };
    },

    /** Of a file on this machine, newest first. */
    async fileHistory(path: string) {
      const map = await places.map();
      const homes = (await map.homesOf(path)).filter(({ source }, at) => at === 0 || source.latest.kind === 'file');
      return historyPage(map, homes, path);
    },

    async versionsOf(name: string, path: string) {
      const map = await places.map();
      const source = map.sources.find((one) => one.name === name);
      if (!source) throw noSuchSource(name);
      return historyPage(map, [{ source, path: textToPath(path) }]);
    },

    /** In every root, the latest deletion first. */
    async deletedFiles() {
      const { connection, sources, roots, row } = await places.map();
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
      const { connection, row } = await places.map();
      const snapshot = await lists.byId(connection, id);
      const parent = snapshot.parent ? await connection.snapshot(snapshot.parent) : null;
      return {
        parent: parent && row(parent),
        changes: pages.of(await changedFiles(connection, snapshot), toChangeRow),
      };
    },

    compareWithNow: (job: string, id: string, path: string) =>
      transfers.unlisted(job, async (control) => {
        const map = await places.map();
        const snapshot = await lists.byId(map.connection, id);
        const folder = { ...map.rootOf(snapshot.source), name: snapshot.source };
        const all = await diffWithFolder(map.connection, snapshot, folder, { path: textToPath(path), control });
        const worthShowing = all.filter(
          ({ kind, change, path }) =>
            (kind !== 'folder' || change !== 'modified') && !GIT_FOLDER.test(posix.dirname(path)),
        );
        return pages.of(worthShowing, toChangeRow);
      }),

    search: (job: string, where: string, query: Pick<SearchOptions, 'query' | 'regex' | 'matchCase'>) =>
      transfers.unlisted(job, async (control) => {
        const map = await places.map();
        const { source, path } = await map.homeOf(where);
        const { matches, ...counts } = await searchVersions(map.connection, {
          ...query,
          source: source.name,
          path,
          control,
        });
        return { ...counts, matches: pages.of(matches, (match) => ({ ...match, snapshot: map.row(match.snapshot) })) };
      }),
  };
}
