import type { CopyProgress, Progress } from '../../core/protocol/progress';

/** A backup, restore or upload, as a row shows it. Plain data. */
export interface Transfer {
  id: string;
  title: string;
  direction: 'up' | 'down';
  /** `waiting`: it is kept on this machine only. `partial`: it ended, but some files were not read or not restored. */
  state: 'running' | 'paused' | 'done' | 'partial' | 'waiting' | 'failed' | 'cancelled';
  progress: Progress | null;
  /** In place of `progress` for a copy between services, which counts snapshots. */
  copy?: CopyProgress;
  /** What can be done to it now. By default it can be paused and cancelled until it ends. */
  offers?: TransferOffer[];
  /** How it ended, or why it failed. Empty while it runs. */
  outcome: string;
  /** Milliseconds since the epoch. */
  endedAt: number | null;
}

type TransferOffer = 'pause' | 'cancel' | 'retry';

/** To retry is to resume one that failed. */
export type TransferAction = 'pause' | 'resume' | 'cancel';
