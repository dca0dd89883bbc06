import type { ServiceInfo } from '../../../core/protocol/snapshots';
import type { Api } from './api';

/** What each view is given. */
export interface ViewContext {
  api: Api;
  info: ServiceInfo;
  /** Fires when the user goes elsewhere. */
  signal: AbortSignal;
  /** Opens the browser's file picker. */
  pickFiles: () => void;
}

/** A folder of a source's latest snapshot that takes uploads. */
export interface Destination {
  source: string;
  folder: string;
  /** Set if backups write to this source too. */
  backupOf?: { host: string; path: string };
}

/** Where the user was in a view, as plain data. It is kept for Back, Forward and a reload. */
export interface Position {
  filter?: string;
  /** The first row in sight, and how far from the top of the window it was. */
  row?: { href: string; top: number };
  scrollY: number;
}

export interface View {
  title: string;
  node: HTMLElement;
  /** Where dropped files go, or why they cannot be uploaded here. */
  destination?: Destination | string;
  /**
   * Catches up with the service in place, so that typed text, the focus and the scroll position stay. It returns a view
   * only if what it showed has become something else. `latest` is the newest snapshot of the source at hand.
   */
  refresh?(latest: string | null): Promise<View | void>;
  /** Milliseconds between two refreshes, where the usual few seconds would cost the service too much. */
  refreshEvery?: number;
  /** For a view that has more to remember than the window's scroll position. */
  position?: { save(): Position; restore(position: Position): void };
}
