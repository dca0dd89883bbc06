import { shortId, type Snapshot } from '../../core/tree/snapshot';
import type { RestoreJob } from './restore-job';

/** What a prune took from under a running restore is missing just as damaged content is. This tells the two apart. */
export async function explainMissing(
  { connection, result, call }: RestoreJob,
  snapshot: Snapshot | undefined,
): Promise<void> {
  const missing = result.problems.filter(({ cause }) => cause === 'damaged');
  if (!snapshot || missing.length === 0) return;
  let known;
  try {
    known = await connection.lookup([snapshot.id], { ...call, retryFor: 0 });
  } catch {
    // A store that is read without a service cannot say, and the restore's own result matters more.
    return;
  }
  const name = `Snapshot ${shortId(snapshot)}`;
  const message = known.forgotten.includes(snapshot.id)
    ? `${name} was forgotten and pruned before this was read. Restore another snapshot, and pin it first.`
    : known.snapshots.some(({ root }) => root !== snapshot.root)
      ? `A path of ${name.toLowerCase()} was forgotten and pruned meanwhile. Run this again for the rest.`
      : null;
  if (message) for (const problem of missing) Object.assign(problem, { cause: 'forgotten', message });
}
