import { setTimeout as sleep } from 'node:timers/promises';
import { HoldfastError } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { JobLine } from '../../core/protocol/maintenance';
import { perNode } from '../store/per-node';
import type { Store } from '../store/store';
import type { Job } from '../vault/job';

const TURN_POLL = 200;
const jobsOf = perNode(() => new Map<Job, { ended: Promise<unknown>; background: boolean }>());

/** Runs the work so that `stopJobs` knows of it. */
export function runJob<T>(job: Job, work: () => Promise<T>, { background = false } = {}): Promise<T> {
  const jobs = jobsOf(job.store);
  const result = work().finally(() => jobs.delete(job));
  jobs.set(job, { ended: result.catch(() => {}), background });
  return result;
}

export async function stopJobs(store: Store): Promise<void> {
  const jobs = [...jobsOf(store)];
  for (const [job] of jobs)
    job.stop(new HoldfastError('unavailable', 'The service is stopping. Try again in a moment.'));
  await Promise.all(jobs.map(([, { ended }]) => ended));
}

/** Null if the vault is being maintained already, on any node. */
export function tryTurn<T>(job: Job, work: () => Promise<T>): Promise<{ result: T } | null> {
  return job.catalog.tryExclusive(`maintenance/${job.vault.id}`, async (lost) => {
    lost.addEventListener('abort', () =>
      job.stop(new HoldfastError('unavailable', 'The service lost its database during maintenance. Try again.')),
    );
    return { result: await work() };
  });
}

/** Waits for the vault's turn. Background work on this node is stopped, and goes on later. */
export async function takeTurn<T>(job: Job, work: () => Promise<T>): Promise<T> {
  for (;;) {
    job.step(0);
    const done = await tryTurn(job, work);
    if (done) return done.result;
    for (const [other, { background }] of jobsOf(job.store)) {
      if (background && other.vault.id === job.vault.id)
        other.stop(new HoldfastError('cancelled', 'Background maintenance was stopped for a request.'));
    }
    await sleep(TURN_POLL);
  }
}

/** The reply to a long request. A failure before the first line keeps its status. The job stops if the client leaves. */
export async function* streamJob<T>(job: Job, work: () => Promise<T>): AsyncGenerator<Buffer> {
  const line = (value: JobLine<T>) => Buffer.from(`${JSON.stringify(value)}\n`);
  let outcome: { result: T } | { failure: unknown } | undefined;
  let wake = () => {};
  void runJob(job, work)
    .then(
      (result) => (outcome = { result }),
      (failure: unknown) => (outcome = { failure }),
    )
    .then(() => wake());
  try {
    let begun = false;
    for (; !outcome; begun = true) {
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, SECOND);
        wake = () => resolve(clearTimeout(timer));
      });
      if (outcome) break;
      yield line({ progress: job.progress });
    }
    if ('result' in outcome) yield line(outcome);
    else if (begun && outcome.failure instanceof HoldfastError) yield line({ error: outcome.failure.toJSON() });
    else throw outcome.failure;
  } finally {
    job.stop(new HoldfastError('cancelled', 'The client has gone.'));
  }
}
