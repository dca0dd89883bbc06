import { HoldfastError } from '../../core/base/errors';
import { MINUTE, parseAge, SECOND } from '../../core/base/units';

const DATE = String.raw`(?<date>\d{4}-\d\d-\d\d|today|yesterday)`;
const CLOCK = String.raw`(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d)(?:\.(?<fraction>\d+))?)?`;
const ZONE = String.raw`(?<zone>Z|UTC|[+-]\d\d(?::?\d\d)?)`;
/** A date, a time of day or both, up to the end of the text or the colon that starts a path. */
const MOMENT = new RegExp(`^(?=[^:])${DATE}?(?:[T _]?${CLOCK} ?${ZONE}?)?(?=:|$)`, 'i');

/** The date and time that `text` starts with, colons and all, or null. */
export function leadingMoment(text: string): string | null {
  return MOMENT.exec(text)?.[0] ?? null;
}

/**
 * The last millisecond that a date, a time or an age covers, or null if the text is none of them. `14:30` covers that
 * whole minute, and a date that whole day. Without a zone, the time is local.
 */
export function parseMoment(text: string, now = Date.now()): number | null {
  return parsePeriod(text, now)?.last ?? null;
}

/** The same, with the first millisecond too. */
export function parsePeriod(text: string, now = Date.now()): { first: number; last: number } | null {
  const period = (first: number, length = 1) => ({ first, last: first + length - 1 });
  const age = parseAge(text.replace(/\s+ago$/, ''));
  if (age !== null) return period(now - age);
  const match = MOMENT.exec(text);
  if (match?.[0] !== text) return null;
  const { date = 'today', hour, minute, second, fraction, zone } = match.groups!;
  const day = calendarDay(date.toLowerCase(), now);
  const clock = [Number(hour ?? 0), Number(minute), Number(second ?? 0)] as const;
  if (!day || clock[0] > 23 || clock[1] > 59 || clock[2] > 59) {
    throw new HoldfastError('usage', `"${text}" is not a real date and time. Write it as YYYY-MM-DD HH:MM:SS.`);
  }
  if (hour === undefined)
    return { first: new Date(...day).getTime(), last: new Date(day[0], day[1], day[2] + 1).getTime() - 1 };
  const start = zone ? Date.UTC(...day, ...clock) - zoneOffset(zone) : new Date(...day, ...clock).getTime();
  if (!fraction) return period(start, second ? SECOND : MINUTE);
  return period(start + Number(fraction.padEnd(3, '0').slice(0, 3)), 10 ** Math.max(0, 3 - fraction.length));
}

/** `2026-03-14 09:26:53` in the local time zone, a form that `parseMoment` reads back. */
export function localTime(time: string | Date): string {
  const date = new Date(time);
  const two = (part: number) => String(part).padStart(2, '0');
  const day = [String(date.getFullYear()).padStart(4, '0'), two(date.getMonth() + 1), two(date.getDate())];
  return `${day.join('-')} ${[date.getHours(), date.getMinutes(), date.getSeconds()].map(two).join(':')}`;
}

function calendarDay(date: string, now: number): [year: number, month: number, day: number] | null {
  if (date === 'today' || date === 'yesterday') {
    const today = new Date(now);
    return [today.getFullYear(), today.getMonth(), today.getDate() - (date === 'today' ? 0 : 1)];
  }
  const [year, month, day] = date.split('-').map(Number) as [number, number, number];
  return new Date(Date.UTC(year, month - 1, day)).toISOString().startsWith(date) ? [year, month - 1, day] : null;
}

function zoneOffset(zone: string): number {
  const [, sign, hours = 0, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
  return (sign === '-' ? -1 : 1) * (60 * Number(hours) + Number(minutes)) * MINUTE;
}
