import { lastGoodState, Machines, madeHere, ownOrAll, wholeStates, type Machine } from '../../../client/api/history';
import { renameSource } from '../../../client/api/upkeep';
import type { Connection } from '../../../client/api/connect';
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
      const { connection, sources, roots, row } = await engine.workspace();
      const rows = sources.map(({ name, snapshots, latest }) => {
        const place = madeHere(latest, connection.home) ? latest.path : `${latest.host}:${latest.path}`;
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
      for (const { time } of await lists.shown(await engine.connection(), source)) {
        const day = dayOf(time);
        counts.set(day, (counts.get(day) ?? 0) + 1);
      }
      return pages.of([...counts].reverse(), ([day, snapshots]) => ({ day, snapshots }));
    },

    /** Newest first. */
    async snapshots(source: string, day?: string) {
      const { connection, row } = await engine.workspace();
      const all = await lists.shown(connection, source);
      const whole = new Set(wholeStates(all));
      const shown = all.filter(({ time }) => !day || dayOf(time) === day).reverse();
      return pages.of(shown, (snapshot) => ({ ...row(snapshot), midBurst: !whole.has(snapshot) }));
    },

    /**
     * What a picker offers: the last good state, and then the others, newest first. With a `path`, one snapshot for each
     * state that this folder has had.
     */
    async statesOf(source: string, path: string) {
      const { connection, row } = await engine.workspace();
      const all = await lists.named(connection, source);
      const whole = new Set(wholeStates(all));
      const good = lastGoodState(ownOrAll(all, connection.home));
      const states = path ? await folderStates(connection, all, path, whole, good) : all.toReversed();
      const upToGood = new Set(all.slice(0, good && all.indexOf(good) + 1));
      const first = states.find((it) => whole.has(it) && upToGood.has(it)) ?? states.find((it) => whole.has(it));
      return pages.of(first ? [first, ...states.filter((it) => it !== first)] : states, (snapshot) => ({
        ...row(snapshot),
        midBurst: !whole.has(snapshot),
        lastGood: snapshot === first && snapshot !== states[0],
      }));
    },

    async snapshot(id: string) {
      const { connection, row } = await engine.workspace();
      return row(await lists.byId(connection, id));
    },

    async annotate(id: string, patch: SnapshotPatch) {
      await (await engine.connection()).annotate(id, patch);
      lists.clear();
      engine.host.changed();
    },

    /** Those that have written the sources of this workspace. */
    async machines() {
      const { connection, roots } = await engine.workspace();
      const snapshots = await Promise.all([...roots.keys()].map((name) => lists.named(connection, name)));
      return new Machines(snapshots.flat(), connection.home).all;
    },

    machineShown: () => lists.only,

    /** Null for all. */
    showMachine(machine: Machine | null) {
      lists.only = machine;
      engine.host.changed();
    },

    async renameSource(from: string, to: string) {
      try {
        return await renameSource(await engine.online(), from, to);
      } finally {
        lists.clear();
        engine.host.changed();
      }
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

/** The last whole snapshot that has each state of a folder, and those from a burst that differ. Newest first. */
async function folderStates(
  { tree }: Connection,
  snapshots: readonly Snapshot[],
  path: string,
  whole: ReadonlySet<Snapshot>,
  good: Snapshot | undefined,
): Promise<Snapshot[]> {
  const all = snapshots.toReversed();
  const states: Snapshot[] = [];
  let [newer, newerWhole]: (string | null | undefined)[] = [];
  for (let at = 0; at < all.length; at += LOOKUPS_AT_ONCE) {
    const batch = all.slice(at, at + LOOKUPS_AT_ONCE);
    const entries = await tree.lookupAll(batch.map(rootEntry), textToPath(path));
    for (const [index, snapshot] of batch.entries()) {
      const id = entries[index]?.kind === 'folder' ? entries[index].id : null;
      const differs = id !== (whole.has(snapshot) ? newerWhole : newer);
      if (id && (differs || snapshot.label || snapshot.pinned || snapshot === good)) states.push(snapshot);
      newer = id;
      if (whole.has(snapshot)) newerWhole = id;
    }
  }
  return states;
}
