/** What passes between the extension host and the engine's process. Types only, so the host loads none of the engine. */
import type { Backlog, ServiceRoute } from '../../client/api/basics';
import type { ConnectOptions } from '../../client/api/connect';
import type { Loss, WatchStatus } from '../../client/api/watch';
import type { Entry } from '../../core/format/entry';
import type { Snapshot } from '../../core/tree/snapshot';
import type { Transfer } from '../../webview/components/transfer-types';
import type { ServiceFacts } from '../../webview/dashboard/messages';

/** What the engine tells the host. */
export interface EngineEvents {
  live(state: LiveState): void;
  /** The snapshots on the service are no longer what they were. */
  changed(): void;
  warning(message: string): void;
  log(level: 'debug' | 'info' | 'error', message: string): void;
}

export type ServiceSettings = Omit<ConnectOptions, 'onRetry' | 'askPassphrase' | 'onAltered' | 'onOffline'>;

export interface FolderSettings {
  path: string;
  /** Only where the user has chosen one. */
  name?: string;
  watch: boolean;
  exclude: string[];
  gitignore: boolean;
  settleDelay: number;
  spoolBytes?: number;
}

export interface EngineSettings {
  service: ServiceSettings;
  /** What the editor's own settings say of the service. Empty where it is the login's, or the roots' own. */
  namedRoute?: ServiceRoute;
  /** Differs after a login, which may have brought a new key. */
  login?: string;
  /** Every root of the workspace, watched or not. */
  folders: FolderSettings[];
}

export interface LiveState {
  service: ServiceFacts | null;
  /** `loss` is the last that was announced. */
  watched: (WatchStatus & { path: string; loss: Loss | null })[];
  /** All that waits for the service, also of folders that are no longer watched. */
  waiting: Backlog;
  /** Until then more may wait than that. */
  waitingCounted: boolean;
  /** Those that run, then those that have ended, newest first. */
  transfers: Transfer[];
  damagedObjects: number;
  /** The vault is still unlocked, but the stored passphrase would not unlock it again. */
  passphraseChanged: boolean;
}

/** Long lists travel in pages, so that the host never unpacks much at once. */
export interface Page<T> {
  items: T[];
  /** How many come after these. It is 0 despite a `next` where they have not been counted yet. */
  rest: number;
  next: string | null;
}

export interface SnapshotRow extends Pick<
  Snapshot,
  'id' | 'source' | 'kind' | 'parent' | 'time' | 'cause' | 'branch' | 'label' | 'pinned' | 'problemCount' | 'totals'
> {
  /** It is from the middle of a burst, so the folder may never have been at rest like this. */
  midBurst?: boolean;
  /** A picker's first choice, where that is not the newest snapshot. */
  lastGood?: boolean;
  /** The host name of the machine that made it, if that is another one. */
  elsewhere?: string;
  /** What changed, in a few words. */
  summary: string;
  /** The folder on this machine that its paths are relative to: a root of the workspace, or the one around a file. */
  folder: string | null;
}

/** A file or folder as one snapshot has it. Paths are as `pathToText` writes them; the source's own is empty. */
export interface Version {
  snapshot: SnapshotRow;
  path: string;
  kind: Entry['kind'];
  /** Where it belongs now, if it has been renamed since. Absolute. */
  current?: string;
}

export interface ChangeRow {
  path: string;
  kind: Entry['kind'];
  change: 'added' | 'modified' | 'deleted' | 'renamed' | 'unread';
  /** Why it is missing, where it was left out and not deleted. */
  leftOut?: string;
  from?: string;
}

/** One change of one root of the workspace. */
export interface ChangeRef {
  source: string;
  id: string;
}
