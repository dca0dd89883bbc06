import { byMachine, machineKeys } from '../../core/tree/machines';
import type { Snapshot } from '../../core/tree/snapshot';
import type { ReadableVault, Step } from '../vault/vault';
import { mayHaveChanged } from './listed-changes';

/** The steps of one source in which a path (as text) may have changed, oldest first. Each machine's first is always one. */
export type FindSteps = (path: string) => Promise<Step[]>;

/** `snapshots` are all those of one source, oldest first. A step leads from the last snapshot of the same machine. */
export function stepsAmong(snapshots: readonly Snapshot[], path: string): Step[] {
  const steps: Step[] = [];
  const keyOf = machineKeys(snapshots);
  const lastOf = new Map<string, Snapshot>();
  for (const snapshot of snapshots) {
    const machine = keyOf(snapshot);
    const previous = lastOf.get(machine);
    lastOf.set(machine, snapshot);
    if (mayHaveChanged(previous, snapshot, path)) steps.push({ snapshot, previous, machine });
  }
  return steps;
}

/** Has the vault pick the steps, or else picks them from `listAll`. Answers are kept, so that the pages of a history agree. */
export function stepFinder(
  vault: ReadableVault,
  source: string,
  listAll: () => Promise<readonly Snapshot[]>,
): FindSteps {
  const answers = new Map<string, Promise<Step[]>>();
  let all: Promise<readonly Snapshot[]> | undefined;
  const find = async (path: string) => {
    const picked = await vault.stepsTouching(source, path);
    // The service takes a source for one line of snapshots.
    if (!picked || byMachine(picked.map(({ snapshot }) => snapshot)).length > 1)
      return stepsAmong(await (all ??= listAll()), path);
    return picked.filter(({ previous, snapshot }) => mayHaveChanged(previous, snapshot, path));
  };
  return (path) => answers.get(path) ?? answers.set(path, find(path)).get(path)!;
}
