import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { realPlace } from '../../../client/api/basics';
import type { Connection } from '../../../client/api/connect';
import { gitHead, wholeStates } from '../../../client/api/history';
import {
  previewRollback,
  rollback,
  undoRecords,
  undoRollback,
  type LeftAlone,
  type RestoreAction,
  type RollbackOptions,
  type RollbackResult,
} from '../../../client/api/restore';
import { printable, textToPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { rootEntry, type Snapshot } from '../../../core/tree/snapshot';
import type { Engine } from '../session/engine';
import type { Ending } from '../session/transfers';
import { reportProblems } from './restore-methods';

const GRAVEST_FIRST = ['delete', 'replace', 'create', 'rename', 'stamp'];
/** How far back the state before a snapshot is looked for. */
const EARLIER_STATES = 512;

export interface RollbackRequest extends Pick<
  RollbackOptions,
  'keep' | 'unsaved' | 'includeGit' | 'includeIgnored' | 'onlyMissing'
> {
  snapshot: string;
  path: string;
}

/** Names a rollback or a restore that can be undone. Without `id`, the source's last rollback. */
export interface UndoHandle {
  source: string;
  id?: string;
}

export function rollbackMethods(engine: Engine) {
  /** The actions of the plans that were shown. */
  const plans = new LRUCache<string, RestoreAction[]>({ max: 4 });

  async function prepare(request: RollbackRequest) {
    const map = await engine.workspace();
    const snapshot = await engine.lists.byId(map.connection, request.snapshot);
    const { path, exclude, gitignore } = map.rootOf(snapshot.source);
    const source = { path, exclude, gitignore, name: snapshot.source };
    return { connection: map.connection, row: map.row, options: { ...request, snapshot, source } };
  }

  /** The last whole state before this snapshot in which the folder was different. */
  async function stateBefore(connection: Connection, snapshot: Snapshot, path: string): Promise<Snapshot | undefined> {
    const all = await engine.lists.named(connection, snapshot.source);
    const whole = new Set(wholeStates(all));
    const place = all.findIndex(({ id }) => id === snapshot.id);
    const earlier = all
      .slice(0, Math.max(0, place))
      .filter((it) => whole.has(it))
      .slice(-EARLIER_STATES);
    const [own, ...entries] = await connection.tree.lookupAll([snapshot, ...earlier].map(rootEntry), textToPath(path));
    return earlier.findLast((_, at) => entries[at]?.kind === 'folder' && entries[at].id !== own?.id);
  }

  function conclude({ written, deleted, leftAlone, problems, warnings, undo }: RollbackResult) {
    engine.host.changed();
    return {
      written,
      deleted,
      leftAlone: countReasons(leftAlone),
      problems: reportProblems(engine, problems),
      warnings: reportProblems(engine, warnings),
      undo: undo && { source: undo.name, id: undo.id },
    };
  }

  return {
    planRollback: (job: string, request: RollbackRequest) =>
      engine.transfers.unlisted(job, async (control) => {
        const { connection, row, options } = await prepare(request);
        const [{ actions, leftAlone, problems }, earlier] = await Promise.all([
          previewRollback(connection, { ...options, control }),
          // It is only an offer, and older history may not be at hand while the service is away.
          stateBefore(connection, options.snapshot, request.path).catch(() => undefined),
        ]);
        const counts = { create: 0, replace: 0, stamp: 0, delete: 0, rename: 0 };
        for (const { action } of actions) counts[action]++;
        actions.sort((a, b) => GRAVEST_FIRST.indexOf(a.action) - GRAVEST_FIRST.indexOf(b.action));
        const id = randomUUID();
        plans.set(id, actions);
        return {
          id,
          counts,
          actions: engine.pages.of(actions, (action) => action),
          leftAlone: countReasons(leftAlone),
          problems: reportProblems(engine, problems),
          branch: gitHead(options.source.path)?.branch,
          earlier: earlier && row(earlier),
        };
      }),

    /** The actions of a plan whose paths hold every word of `query`. */
    filterPlan(plan: string, query: string) {
      const words = query.toLowerCase().split(/\s+/);
      const fits = ({ path }: RestoreAction) => words.every((word) => path.toLowerCase().includes(word));
      return engine.pages.of((plans.get(plan) ?? []).filter(fits), (action) => action);
    },

    /** With a `plan`, it fails with `planGrew` rather than do more than that lists. */
    async rollBack(job: string, request: RollbackRequest, plan?: string) {
      const { connection, options } = await prepare(request);
      const title = `${request.onlyMissing ? 'Bring back' : 'Roll back'} · ${printable(request.path || options.source.name)}`;
      const onWarning = (message: string) => engine.host.warning(message);
      const approved = plan === undefined ? undefined : (plans.get(plan) ?? []);
      return conclude(
        await engine.transfers.run(
          { id: job, title, direction: 'down' },
          (run) => rollback(connection, { ...options, ...run, approved, onWarning }),
          rollbackEnding,
        ),
      );
    },

    /** Refuses a snapshot that is not of this root. */
    async snapshotOfRoot(folder: string, id: string) {
      const map = await engine.workspace();
      const snapshot = await engine.lists.byId(map.connection, id);
      if (realPlace(map.rootOf(snapshot.source).path) === realPlace(folder)) return map.row(snapshot);
      throw new HoldfastError('usage', `That snapshot is of "${snapshot.source}", not of ${printable(folder)}.`);
    },

    /** The recent rollbacks and restores of each root, newest first. */
    async undoableRollbacks() {
      const { connection, roots } = await engine.workspace();
      const records = await Promise.all([...roots.keys()].map((source) => undoRecords(connection, source)));
      return records
        .flat()
        .sort((a, b) => Date.parse(b.time) - Date.parse(a.time))
        .map(({ title, time, undo: { name, id, restored, changes } }) => {
          // A record of the first release has no id.
          return { handle: { source: name, id: id ?? '' }, title, time, restored, changes: changes.length };
        });
    },

    async undoRollback(job: string, { source, id }: UndoHandle, keep: string[]) {
      const map = await engine.workspace();
      const records = await undoRecords(map.connection, source);
      const kept = records.find(({ undo }) => (id === undefined ? !undo.restored : id === (undo.id ?? '')));
      if (!kept) {
        const why = id ? 'That has been undone already, or is too long ago.' : `"${source}" has no rollback to undo.`;
        throw new HoldfastError('not_found', why);
      }
      const { restored } = kept.undo;
      // The workspace may have moved since.
      const undo = restored
        ? kept.undo
        : { ...kept.undo, source: { ...kept.undo.source, path: map.rootOf(source).path } };
      const result = await engine.transfers.run(
        { id: job, title: `Undo ${restored ? 'restore' : 'rollback'} · ${kept.title}`, direction: 'down' },
        (run) => undoRollback(map.connection, undo, { ...run, keep }),
        rollbackEnding,
      );
      return { ...conclude(result), restored };
    },
  };
}

function countReasons(leftAlone: LeftAlone[]): Record<LeftAlone['why'], number> {
  const counts = { kept: 0, git: 0, ignored: 0, unread: 0, changed: 0 };
  for (const { why } of leftAlone) counts[why]++;
  return counts;
}

function rollbackEnding({ written, deleted, problems }: RollbackResult): Ending {
  const outcome = `${formatCount(written, 'file')} written · ${deleted} deleted`;
  return problems.length > 0
    ? { state: 'partial', outcome: `${outcome} · ${problems.length} failed` }
    : { state: 'done', outcome };
}
