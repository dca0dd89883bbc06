import { MINUTE } from '../../core/base/units';
import type { Device } from './discovery/device-types';

export interface Schedule {
  /** In milliseconds. Null for no schedule. */
  every: number | null;
  onPlugIn: boolean;
}

export type DeviceCause = 'manual' | 'plugged-in' | 'schedule';

/** The last time that a selected device had its turn. */
export interface LastRun {
  attachment: string;
  at: number;
  /** Set while that turn has not succeeded. `toldAt` is when the user last heard of it. */
  failed?: { cause: DeviceCause; code: string; toldAt: number };
}

const RETRY_AFTER = 10 * MINUTE;

/** Why a selected device that is attached should be backed up now, if it should. */
export function dueCause(
  device: Pick<Device, 'attachment' | 'removable'>,
  last: LastRun | null,
  { every, onPlugIn }: Schedule,
  now = Date.now(),
): DeviceCause | null {
  if (!last) return 'manual';
  const bootOf = ({ attachment }: { attachment: string }) => attachment.split(':')[0];
  // A restart of the machine does not plug in a fixed disk.
  const pluggedIn = device.attachment !== last.attachment && (device.removable || bootOf(device) === bootOf(last));
  if (pluggedIn && onPlugIn) return 'plugged-in';
  // A clock that was set back must not put the next run off.
  const waited = Math.abs(now - last.at);
  if (last.failed && (pluggedIn || waited >= RETRY_AFTER)) return last.failed.cause;
  return every !== null && waited >= every ? 'schedule' : null;
}
