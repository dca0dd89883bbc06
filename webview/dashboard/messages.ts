/** Everything that passes between the extension and the dashboard. */
import type { Transfer, TransferAction } from '../components/transfer-types';

/** The commands that the dashboard may run, without their `holdfast.` prefix. */
export type DashboardCommand =
  'backUpWorkspace' | 'restoreFile' | 'rollBackWorkspace' | 'connect' | 'openSettings' | 'showLog';

/** The state of this window in a few words. The status bar shows the same. */
export interface Summary {
  tone: 'ok' | 'busy' | 'paused' | 'off' | 'warning' | 'error';
  headline: string;
  detail: string;
  /** The title of the button that mends it. */
  fix: string | null;
}

export interface ServiceFacts {
  url: string;
  embedded: boolean;
  protocol: string;
  helper: 'native' | 'portable';
}

export interface SourceOverview {
  name: string;
  /** Its host and path, or nothing for a folder of this workspace. */
  place: string;
  snapshots: number;
  files: number;
  bytes: number;
  /** The time of the newest snapshot in which everything was read. */
  lastGood: string | null;
  /** How many entries the newest snapshot could not read. */
  unread: number;
}

/** What the newest snapshot of a source lacks: the first few of `count`. */
export interface Omissions {
  source: string;
  count: number;
  items: { path: string; why: string; unread: boolean }[];
}

export interface ActivityBucket {
  start: number;
  saves: number;
  others: number;
}

export interface Overview {
  sources: SourceOverview[];
  omissions: Omissions[];
  activity: { hours: ActivityBucket[]; days: ActivityBucket[] };
  /** `latest`: the files in the newest snapshot of each source. `protected`: those in every snapshot. */
  bytes: { latest: number; protected: number; stored: number; quota: number | null };
}

export type ToDashboard =
  | { type: 'live'; summary: Summary; service: ServiceFacts | null; transfers: Transfer[] }
  | { type: 'overview'; overview: Overview }
  | { type: 'overviewFailed'; message: string };

export type FromDashboard =
  | { type: 'ready' }
  | { type: 'steer'; id: string; action: TransferAction }
  | { type: 'run'; command: DashboardCommand }
  | { type: 'fix' };
