import { hostname } from 'node:os';
import { textToPath } from '../../../core/base/byte-path';
import type { SnapshotPatch } from '../../../core/protocol/snapshots';
import { rootEntry, type Snapshot } from '../../../core/tree/snapshot';
import { dayOf } from '../../protocol/wording';
import type { Engine } from '../session/engine';

const LOOKUPS_AT_ONCE = 512;

export function snapshotMethods(engine: Engine) {
  const { lists, pages } = engine;
  let lastSeen = '';
  return {
    /** Those of this workspace first. */
    async sources() {
      const { sources, roots, row } = await engine.workspace();
      const rows = sources.map(({ name, snapshots, latest }) => {
        const place = latest.host === hostname() ? latest.path : `${latest.host}:${latest.path}`;
        return { name, snapshots, place, inWorkspace: roots.has(name), latest: row(latest) };
      });
      return pages.of(
        rows.sort((a, b) => Number(b.inWorkspace) - Number(a.inWorkspace)),
        (source) => source,
      );
    },

    /** The local days on which a source has snapshots, newest first. */
    async days(source: string) {
      const counts = new Map<string, number>();
      for (const { time } of await lists.named(await engine.online(), source)) {
        const day = dayOf(time);
        counts.set(day, (counts.get(day) ?? 0) + 1);
      }
      return pages.of([...counts].reverse(), ([day, snapshots]) => ({ day, snapshots }));
    },

    /** Newest first. */
    async snapshots(source: string, day?: string) {
      const { connection, row } = await engine.workspace();
      const all = await lists.named(connection, source);
      return pages.of(all.filter(({ time }) => !day || dayOf(time) === day).reverse(), row);
    },

    /** One snapshot for each state that a folder has had, the last that has it. Newest first. */
    async statesOf(source: string, path: string) {
      const { connection, row } = await engine.workspace();
      const all = (await lists.named(connection, source)).toReversed();
      const states: Snapshot[] = [];
      let newer: string | null | undefined;
      for (let at = 0; at < all.length; at += LOOKUPS_AT_ONCE) {
        const batch = all.slice(at, at + LOOKUPS_AT_ONCE);
        const entries = await Promise.all(batch.map((it) => connection.tree.lookup(rootEntry(it), textToPath(path))));
        for (const [index, snapshot] of batch.entries()) {
          const id = entries[index]?.kind === 'folder' ? entries[index].id : null;
          if (id && (id !== newer || snapshot.label || snapshot.pinned)) states.push(snapshot);
          newer = id;
        }
      }
      return pages.of(states, row);
    },

    async snapshot(id: string) {
      const { connection, row } = await engine.workspace();
      return row(await lists.byId(connection, id));
    },

    async annotate(id: string, patch: SnapshotPatch) {
      await (await engine.online()).annotate(id, patch);
      lists.clear();
      engine.host.changed();
    },

    /** Tells the host if the service has changed since the last time, or has come or gone. */
    async checkForChanges() {
      const sources = await engine.workspace().then(
        (map) => map.sources,
        () => null,
      );
      const seen = JSON.stringify(sources?.map(({ snapshots, latest }) => [snapshots, latest.id]) ?? null);
      if (seen !== lastSeen) engine.host.changed();
      lastSeen = seen;
    },

    refresh() {
      lists.clear();
      engine.checkDamage();
      engine.host.changed();
    },
  };
}
