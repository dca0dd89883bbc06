import { DAY, HOUR, MINUTE, SECOND, formatDuration } from '../../core/base/units';

export { formatBytes, formatCount } from '../../core/base/units';

/** `just now`, `5 minutes ago`, `3 days ago`. */
export function formatAgo(time: number, now = Date.now()): string {
  const age = now - time;
  if (age < MINUTE) return 'just now';
  const [unit, length] =
    age < HOUR ? (['minute', MINUTE] as const) : age < DAY ? (['hour', HOUR] as const) : (['day', DAY] as const);
  return new Intl.RelativeTimeFormat('en').format(-Math.floor(age / length), unit);
}

export function formatTimeLeft(seconds: number): string {
  return seconds < 59 ? `${Math.ceil(seconds)} s` : formatDuration(Math.max(MINUTE, seconds * SECOND));
}

export function formatNumber(count: number): string {
  return count.toLocaleString('en');
}
