import { HoldfastError } from './errors';

const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const AGE_UNITS: Record<string, number> = {
  s: SECOND,
  m: MINUTE,
  h: HOUR,
  d: DAY,
  w: 7 * DAY,
  mo: 30 * DAY,
  y: 365 * DAY,
};

export function formatBytes(bytes: number): string {
  const power = bytes < 1 ? 0 : Math.min(Math.floor(Math.log2(bytes) / 10), SIZE_UNITS.length - 1);
  return `${(bytes / 1024 ** power).toFixed(power ? 1 : 0)} ${SIZE_UNITS[power]}`;
}

export function formatDuration(milliseconds: number): string {
  if (milliseconds < SECOND) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < MINUTE) return `${(milliseconds / SECOND).toFixed(1)} s`;
  const minutes = Math.floor(milliseconds / MINUTE);
  if (milliseconds < HOUR) return `${minutes} min ${Math.floor((milliseconds % MINUTE) / SECOND)} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** As `parseAge` reads it, in its two largest units: `3d`, `1h30m`. */
export function formatAge(milliseconds: number): string {
  const parts: string[] = [];
  let rest = milliseconds;
  for (const unit of ['d', 'h', 'm', 's']) {
    const count = Math.floor(rest / AGE_UNITS[unit]!);
    if (count > 0 || parts.length > 0) parts.push(count > 0 ? `${count}${unit}` : '');
    rest -= count * AGE_UNITS[unit]!;
  }
  return parts.slice(0, 2).join('') || '0s';
}

/** `1 file`, `2,048 files`. */
export function formatCount(count: number, noun: string, plural = `${noun}s`): string {
  return `${String(count).replace(/\B(?=(\d{3})+$)/g, ',')} ${count === 1 ? noun : plural}`;
}

/** A size such as `500k`, `2MiB` or `1.5 GB`, or a rate such as `2MiB/s`. `kB` and `MB` are decimal; `k`, `M` and `KiB` binary. */
export function parseBytes(text: string, what: string): number {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgt])(ib?|b)?|b)?(?:\/s)?$/.exec(text.trim().toLowerCase());
  if (!match) throw new HoldfastError('usage', `${what} must be a size such as 500k or 2MiB, not "${text}".`);
  const power = match[2] ? 'kmgt'.indexOf(match[2]) + 1 : 0;
  return Math.round(Number(match[1]) * (match[3] === 'b' ? 1000 : 1024) ** power);
}

/** An age such as `20m`, `1h30m` or `2 w`, in milliseconds; null if the text is no age. */
export function parseAge(text: string): number | null {
  const compact = text.replace(/\s+/g, '');
  if (!/^(\d+(\.\d+)?(mo|[smhdwy]))+$/.test(compact)) return null;
  return [...compact.matchAll(/([\d.]+)([a-z]+)/g)].reduce(
    (sum, [, n, unit]) => sum + Number(n) * AGE_UNITS[unit!]!,
    0,
  );
}

/** An entry's mtime as a date, clamped to the years 1 to 9999 for display. */
export function displayDate(stamp: { mtimeSec: number; mtimeNsec: number }): Date {
  const seconds = Math.max(-62_135_596_800, Math.min(253_402_300_799, stamp.mtimeSec));
  return new Date(seconds * SECOND + Math.floor(stamp.mtimeNsec / 1e6));
}
