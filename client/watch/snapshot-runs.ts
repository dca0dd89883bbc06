import type { BytePath } from '../../native/helper';
import { hintsFor } from '../backup/hints';
import type { CaptureScope } from '../backup/source';
import { RunControl } from '../base/run-control';
import type { Recorded, Recorder, Recording } from './recorder';

/** What a run reads. It is decided once the run has its turn. */
export interface Plan {
  scope: CaptureScope;
  /** It leaves a part of the same burst to a later snapshot. */
  partial?: boolean;
}

export interface Job extends Pick<Recording, 'request' | 'ifChanged' | 'whole'> {
  /** Null if there is nothing to read. */
  plan(): Promise<Plan | null>;
  /** Whether many files have changed around the time at which reading began. */
  inBurst(readingBegan: number): boolean;
}

interface MainRun {
  control: RunControl;
  startedAt: number;
  overtakenBy: BytePath[];
  closing: boolean;
}

/**
 * Runs the snapshots of one source: one main run at a time, and beside it quick ones, so that a large file never delays a
 * small save.
 *
 * The race: a long run reads a file, the user saves it, a quick run commits the new version, and then the long run would
 * commit the old one as the latest. So the long run reads those paths again before it commits, and no quick run starts
 * meanwhile.
 */
export class SnapshotRuns {
  main: MainRun | null = null;
  private quick: Promise<unknown> | null = null;

  constructor(private readonly recorder: Recorder) {}

  get mainFree(): boolean {
    return !this.main && !this.quick;
  }

  get quickFree(): boolean {
    return !!this.main && !this.main.closing && !this.quick;
  }

  async runMain(job: Job): Promise<Recorded | null> {
    const { recorder } = this;
    const main: MainRun = { control: new RunControl(), startedAt: performance.now(), overtakenBy: [], closing: false };
    this.main = main;
    recorder.outbox?.steerBy(main.control, 'reading');
    try {
      const plan = await job.plan();
      if (!plan) return null;
      return await this.record(job, plan, main.control, async (attempt, destination, trustCache) => {
        main.closing = false;
        const scope = trustCache ? plan.scope : { ...plan.scope, previous: undefined };
        const capture = await recorder.source.capture(attempt, destination, scope);
        await main.control.checkpoint();
        main.closing = true;
        await this.quick?.catch(() => {});
        if (main.overtakenBy.length === 0) return capture;
        if (capture.pack.length > 0)
          await destination.putPack(capture.pack, { control: main.control, traffic: attempt.traffic });
        const again = { ...plan.scope, previous: capture.root, hints: hintsFor(main.overtakenBy), hintedOnly: true };
        return recorder.source.capture(attempt, destination, again);
      });
    } finally {
      main.control.onSteered = undefined;
      this.main = null;
    }
  }

  /** Its plan names the paths that it reads. */
  runQuick(job: Omit<Job, 'plan'>, planning: Promise<Plan & { paths: BytePath[] }>): Promise<Recorded | null> {
    const main = this.main!;
    const running = planning.then((plan) => {
      if (plan.paths.length === 0) return null;
      main.overtakenBy = main.overtakenBy.concat(plan.paths);
      return this.record(job, plan, new RunControl(), (attempt, destination) =>
        this.recorder.source.capture(attempt, destination, plan.scope),
      );
    });
    return (this.quick = running.finally(() => (this.quick = null)));
  }

  /** Ends the main run without its user's say, so that it does not count as a Cancel. */
  abandonMain(): void {
    if (!this.main || this.main.closing) return;
    this.main.control.onSteered = undefined;
    this.main.control.cancel();
  }

  private record(
    job: Omit<Job, 'plan'>,
    { partial }: Plan,
    control: RunControl,
    capture: Recording['capture'],
  ): Promise<Recorded> {
    const began = performance.now();
    const { request, ifChanged, whole } = job;
    return this.recorder.record(
      { request, ifChanged, whole, capture, midBurst: () => !!partial || job.inBurst(began) },
      control,
    );
  }
}
