import { LRUCache } from 'lru-cache';
import type { Connection } from '../../../client/api/connect';
import { stepFinder, stepsAmong, type FindSteps, type Machine } from '../../../client/api/history';
import { HoldfastError } from '../../../core/base/errors';
import { ofSameMachine } from '../../../core/tree/machines';
import { shortId, type Snapshot, type SourceSummary } from '../../../core/tree/snapshot';

interface Known {
  lists: Map<string, Snapshot[]>;
  byId: LRUCache<string, Snapshot>;
}

/** The snapshots of each source, so that a view which refreshes at every save need not fetch thousands again. */
export class SnapshotLists {
  /** The one machine that the views show, if the user has chosen one. */
  only: Machine | null = null;
  private known = new WeakMap<Connection, Known>();

  /** Oldest first. The summary tells whether the kept list is still right. */
  async of(connection: Connection, source: SourceSummary): Promise<readonly Snapshot[]> {
    const { lists } = this.knownTo(connection);
    const list = this.kept(connection, source) ?? (await connection.snapshots(source.name));
    lists.set(source.name, list);
    return list;
  }

  /** For a file's history, which uses a list that is here, but does not wait for one. */
  stepFinder(connection: Connection, source: SourceSummary): FindSteps {
    const kept = this.kept(connection, source);
    if (kept) return async (path) => stepsAmong(kept, path);
    return stepFinder(connection, source.name, () => this.of(connection, source));
  }

  async named(connection: Connection, source: string): Promise<readonly Snapshot[]> {
    const summary = (await connection.sources()).find(({ name }) => name === source);
    return summary ? this.of(connection, summary) : [];
  }

  /** As `named`, for a view. */
  async shown(connection: Connection, source: string): Promise<readonly Snapshot[]> {
    const all = await this.named(connection, source);
    return this.only ? ofSameMachine(all, this.only.facts) : all;
  }

  async byId(connection: Connection, id: string): Promise<Snapshot> {
    const { byId } = this.knownTo(connection);
    const snapshot = byId.get(id) ?? (await connection.snapshot(id, { retryFor: 0 }));
    if (!snapshot) {
      throw new HoldfastError(
        'not_found',
        `Snapshot ${shortId({ id })} is not on the service. It may have been forgotten.`,
      );
    }
    byId.set(id, snapshot);
    return snapshot;
  }

  add(connection: Connection, snapshot: Snapshot): void {
    const list = this.knownTo(connection).lists.get(snapshot.source);
    if (list && list.at(-1)?.id === snapshot.parent) list.push(snapshot);
  }

  /** Labels and pins change without a trace in the summary. */
  clear(): void {
    this.known = new WeakMap();
  }

  private kept(connection: Connection, { name, snapshots, latest }: SourceSummary): Snapshot[] | undefined {
    const list = this.knownTo(connection).lists.get(name);
    return list?.length === snapshots && list.at(-1)?.id === latest.id ? list : undefined;
  }

  private knownTo(connection: Connection): Known {
    const known = this.known.get(connection) ?? { lists: new Map(), byId: new LRUCache({ max: 200 }) };
    this.known.set(connection, known);
    return known;
  }
}
