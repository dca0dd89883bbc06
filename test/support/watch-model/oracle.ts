import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { connect, restore, type Connection, type Snapshot } from '../../../client/api/index';
import { afterFile } from '../after-file';
import { scratch } from '../scratch';
import { SOURCE } from './checkout';
import { difference, hash, stateOfFolder, type State } from './states';
import { API_KEY } from './unreliable-service';

/** A state that stood still, until the time `left`. */
export interface Owed {
  state: State;
  left: number;
  /** The seed, the step and what led to it. */
  story: string;
}

interface Held {
  connection: Connection;
  snapshot: Snapshot;
}

/** Knows only what the services hold: it has a new home for each, and no relay in between. */
export class Oracle {
  private readonly target = join(scratch(), 'restored');

  private constructor(private readonly connections: Connection[]) {}

  /** One service for each store that there has been, oldest first. */
  static async open(urls: string[]): Promise<Oracle> {
    const connections = await Promise.all(urls.map((server) => connect({ server, apiKey: API_KEY, home: scratch() })));
    afterFile(() => connections.forEach((connection) => connection.close()));
    return new Oracle(connections);
  }

  /** A snapshot counts once for each store that has it. */
  async count(): Promise<number> {
    return (await this.list()).length;
  }

  /** Those of these snapshots that no service has. */
  async lacking(ids: string[]): Promise<string[]> {
    const held = new Set((await this.list()).map(({ snapshot }) => snapshot.id));
    return [...new Set(ids)].filter((id) => !held.has(id));
  }

  /** Restores every snapshot. Each state must be among them, after the state before it. */
  async judge(owed: Owed[]) {
    const held = await this.list();
    const [lost, broken]: string[][] = [[], []];
    const restoredHashes = new Map<string, string>();
    // One that was sent again after a wipe is restored from the newest store that has it.
    for (const each of held.toReversed()) {
      const { id } = each.snapshot;
      if (restoredHashes.has(id)) continue;
      const { state, problems } = await this.restored(each);
      restoredHashes.set(id, hash(state));
      if (problems.length > 0) broken.push(`${id} does not restore: ${problems.join('; ')}`);
    }
    const history = held.map(({ snapshot }) => restoredHashes.get(snapshot.id));
    let next = 0;
    for (const { state, left, story } of owed) {
      const at = history.indexOf(hash(state), next);
      if (at >= 0) next = at + 1;
      else if (history.includes(hash(state)))
        lost.push(`${story}\n  Its only snapshot comes before that of an earlier step.`);
      else {
        const nearest = held.findLast(({ snapshot }) => Date.parse(snapshot.time) <= left);
        const lines = nearest ? difference(state, (await this.restored(nearest)).state) : [];
        const against = `${lines.length} lines differ from the last snapshot of its time, ${nearest?.snapshot.id}:`;
        lost.push([story, against, ...lines.slice(0, 12)].join('\n  '));
      }
    }
    return { snapshots: restoredHashes.size, lost, broken };
  }

  private async list(): Promise<Held[]> {
    const lists = this.connections.map(async (connection) =>
      (await connection.snapshots(SOURCE)).map((snapshot) => ({ connection, snapshot })),
    );
    return (await Promise.all(lists)).flat();
  }

  private async restored({ connection, snapshot }: Held): Promise<{ state: State; problems: string[] }> {
    try {
      const result = await restore(connection, { snapshot, to: this.target });
      // A snapshot from the middle of an edit may say that it could not read something. It then matches no state.
      const problems = result.problems.filter(({ cause }) => cause !== 'unread').map(({ message }) => message);
      return { state: stateOfFolder(this.target), problems };
    } catch (error) {
      return { state: '', problems: [String(error)] };
    } finally {
      rmSync(this.target, { recursive: true, force: true });
    }
  }
}
