import { hasCode, type HoldfastError } from '../../core/base/errors';
import type { JobProgress } from '../../core/protocol/maintenance';
import type { RunControl } from './run-control';

export interface Timing {
  /** For how long a failing request is tried again, in milliseconds. By default two minutes. */
  retryFor?: number;
  /** A request fails when no byte of it moves for this long. By default one minute. */
  stallTimeout?: number;
}

/** Counts bodies, and every attempt. */
export interface Traffic {
  sent: number;
  received: number;
  requests: number;
}

/** What any call to a vault may be given. */
export interface CallOptions extends Timing {
  control?: RunControl;
  traffic?: Traffic;
  /** The id of the snapshot that objects are fetched to restore. The service enters it in its audit log. */
  restoring?: string;
}

export interface JobOptions extends CallOptions {
  onProgress?: (progress: JobProgress) => void;
}

export function noTraffic(): Traffic {
  return { sent: 0, received: 0, requests: 0 };
}

/** Whether the same call may succeed later, with nothing changed on this side. */
export function isTransient(error: unknown): error is HoldfastError {
  return hasCode(error, 'unreachable', 'unavailable', 'timeout');
}
