import { hasCode } from '../../core/base/errors';
import type { HistoryPage } from '../../core/protocol/history';
import type { Snapshot } from '../../core/tree/snapshot';
import type { Connection } from '../vault/remote-vault';
import { mayHaveChanged, type Predecessor } from './listed-changes';

/** A snapshot, and the one before it in its source's history. */
export interface Step {
  snapshot: Snapshot;
  previous: Predecessor | undefined;
}

/** The steps of one source in which a path (as text) may have changed, oldest first. The source's first is always one. */
export type FindSteps = (path: string) => Promise<Step[]>;

const STEPS_A_PAGE = 20_000;

/** `snapshots` are all those of one source, oldest first. */
export function stepsAmong(snapshots: readonly Snapshot[], path: string): Step[] {
  const steps: Step[] = [];
  snapshots.forEach((snapshot, at) => {
    const previous = snapshots[at - 1];
    if (mayHaveChanged(previous, snapshot, path)) steps.push({ snapshot, previous });
  });
  return steps;
}

/**
 * Has the service pick the steps. Where it cannot, as in a sealed vault, or where all snapshots are `atHand`, they are
 * picked from `listAll`. A path's answer is kept, so that the pages of one history agree.
 */
export function stepFinder(
  connection: Connection,
  source: string,
  listAll: () => Promise<readonly Snapshot[]>,
  { atHand = false } = {},
): FindSteps {
  const found = new Map<string, Step[]>();
  let all: readonly Snapshot[] | undefined;
  return async (path) => {
    const ask = !all && !atHand && connection.info.seal === null;
    const picked = found.get(path) ?? (ask ? await askService(connection, source, path) : null);
    const steps = picked ?? stepsAmong((all ??= await listAll()), path);
    found.set(path, steps);
    return steps;
  };
}

/** Null from a service that is too old to have the route. */
async function askService({ transport, veil }: Connection, source: string, path: string): Promise<Step[] | null> {
  const steps: Step[] = [];
  let after: string | undefined;
  try {
    do {
      const json = { source, path, after, limit: STEPS_A_PAGE };
      const page = await transport.json<HistoryPage>({ method: 'POST', path: '/history', json });
      for (const { snapshot, previous } of page.steps)
        steps.push({ snapshot: veil.openSnapshot(snapshot), previous: previous ?? undefined });
      after = page.next ?? undefined;
    } while (after);
  } catch (error) {
    if (hasCode(error, 'not_found')) return null;
    throw error;
  }
  return steps.filter(({ previous, snapshot }) => mayHaveChanged(previous, snapshot, path));
}
