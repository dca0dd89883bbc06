import { randomUUID } from 'node:crypto';
import { isAbsolute } from 'node:path';
import { pathInside, RunControl, type CopyProgress, type Progress } from '../../../client/api/basics';
import { errorBody, type ErrorBody } from '../../../core/base/errors';
import type { Transfer, TransferAction } from '../../../webview/components/transfer-types';

const ENDED_KEPT = 6;

export interface TransferOptions extends Pick<Transfer, 'title' | 'direction'> {
  /** The host's name for the job, by which it can cancel it. */
  id?: string;
  /** The path that is being worked on is shown relative to this. */
  folder?: string;
  /** It shows only once it has run for this many milliseconds. */
  showAfter?: number;
}

export type Ending = Pick<Transfer, 'state' | 'outcome'>;

export interface RunningTransfer {
  control: RunControl;
  onProgress: (progress: Progress) => void;
  onCopy: (progress: CopyProgress) => void;
  /** Without an ending it leaves no row behind. A second call corrects the first. */
  end: (ending: Ending | null) => void;
}

export function failedEnding({ code, message }: ErrorBody): Ending {
  return code === 'cancelled' ? { state: 'cancelled', outcome: 'Cancelled' } : { state: 'failed', outcome: message };
}

/** The rows of the dashboard: what runs, with its controls, and what has just ended. */
export class Transfers {
  private readonly running = new Map<string, { row: Transfer; control: RunControl; showAt: number }>();
  private readonly jobs = new Set<Promise<unknown>>();
  private ended: Transfer[] = [];

  constructor(private readonly onChange: () => void) {}

  get list(): Transfer[] {
    const shown = [...this.running.values()].filter(({ showAt }) => showAt <= performance.now());
    return [
      ...shown.map(({ row, control }): Transfer => ({ ...row, state: control.paused ? 'paused' : 'running' })),
      ...this.ended,
    ];
  }

  /** Runs `work` as a transfer that can be paused and cancelled. Pass it `control` and `onProgress`. */
  async run<T>(
    options: TransferOptions,
    work: (run: Omit<RunningTransfer, 'end'>) => Promise<T>,
    ending: (result: T) => Ending | null,
  ): Promise<T> {
    const { end, ...run } = this.begin(options);
    const job = (async () => work(run))();
    this.jobs.add(job);
    try {
      const result = await job;
      end(ending(result));
      return result;
    } catch (error) {
      end(options.showAfter === Infinity ? null : failedEnding(errorBody(error)));
      throw error;
    } finally {
      this.jobs.delete(job);
    }
  }

  /** Resolves when all that `run` is running now has ended. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.jobs);
  }

  /** For work that the host can cancel but that is no transfer, such as a search. */
  unlisted<T>(id: string, work: (control: RunControl) => Promise<T>): Promise<T> {
    const options = { id, title: '', direction: 'down', showAfter: Infinity } as const;
    return this.run(
      options,
      ({ control }) => work(control),
      () => null,
    );
  }

  begin(
    { id = randomUUID(), showAfter = 0, folder, ...names }: TransferOptions,
    control = new RunControl(),
  ): RunningTransfer {
    const row: Transfer = { ...names, id, state: 'running', progress: null, outcome: '', endedAt: null };
    this.running.set(id, { row, control, showAt: performance.now() + showAfter });
    this.onChange();
    return {
      control,
      onProgress: (progress) => {
        const inside = folder && isAbsolute(progress.current) && pathInside(folder, progress.current);
        row.progress = inside ? { ...progress, current: inside } : progress;
        this.onChange();
      },
      onCopy: (progress) => {
        row.copy = progress;
        this.onChange();
      },
      end: (ending) => {
        const wasRunning = this.running.delete(id);
        if (!wasRunning) this.ended = this.ended.map((old) => (old.id === id ? { ...old, ...ending } : old));
        else if (ending) this.ended = [{ ...row, ...ending, endedAt: Date.now() }, ...this.ended].slice(0, ENDED_KEPT);
        this.onChange();
      },
    };
  }

  steer(id: string, action: TransferAction): void {
    const found = this.running.get(id);
    if (!found) return;
    found.control[action]();

    this.onChange();
  }

  /** All that waited has reached the service. */
  delivered(): void {
    for (const row of this.ended) if (row.state === 'waiting') row.state = 'done';
    this.onChange();
  }
}
