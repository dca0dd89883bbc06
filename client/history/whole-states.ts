import type { Snapshot } from '../../core/tree/snapshot';

/**
 * The snapshots of one source, oldest first, less those from the middle of a burst. Pickers and defaults choose only
 * among these.
 */
export function wholeStates(snapshots: readonly Snapshot[]): Snapshot[] {
  const places = new Map(snapshots.map(({ id }, at) => [id, at]));
  const partial = new Set<Snapshot>();
  for (const [at, { loss, machine }] of snapshots.entries()) {
    // A deletion that stalled looked settled at the time. The snapshot that ends it names the last whole state.
    const before = (loss && places.get(loss.before)) ?? at;
    for (const between of snapshots.slice(before + 1, at)) if (between.machine === machine) partial.add(between);
  }
  return snapshots.filter((snapshot) => !snapshot.midBurst && !partial.has(snapshot));
}

/** What to bring back when nothing else was asked for: the newest whole state, or the one before it if that is a loss. */
export function lastGoodState(snapshots: readonly Snapshot[]): Snapshot | undefined {
  const lastLoss = snapshots.at(-1)?.loss;
  return (lastLoss && snapshots.find(({ id }) => id === lastLoss.before)) ?? wholeStates(snapshots).at(-1);
}
