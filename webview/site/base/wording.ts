import { DAY, HOUR, MINUTE, SECOND } from '../../../core/base/units';
import type { Role } from '../../../core/protocol/snapshots';
import { element } from '../../components/dom';
import { formatAgo, formatCount } from '../../components/format';

export const ROLE_NAMES: Record<Role, string> = {
  read: 'read-only key',
  append: 'key that may add',
  admin: 'admin key',
};

export const ROLE_RIGHTS: Record<Role, string> = {
  read: 'browse, restore and share',
  append: 'also back up and upload',
  admin: 'also forget and manage',
};

const SPANS = Object.entries({ year: 365 * DAY, day: DAY, hour: HOUR, minute: MINUTE, second: SECOND });

const DATE_AND_TIME = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });

/** Shows what would be invisible in a name, or would turn its text around. */
export function shown(name: string): string {
  return name.replace(/[\p{Cc}\p{Cs}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0);
    const isByte = code < 0x100 || (code >= 0xdc80 && code <= 0xdcff);
    return isByte ? `\\x${(code & 255).toString(16).padStart(2, '0')}` : `\\u${code.toString(16)}`;
  });
}

export function when(iso: string, text = DATE_AND_TIME.format(new Date(iso))): HTMLElement {
  return element('time', { datetime: iso, title: iso }, text);
}

/** `now` is the service's clock, where that is known. */
export function ago(iso: string, now?: number): HTMLElement {
  return when(iso, formatAgo(Date.parse(iso), now));
}

/** A length of time that somebody chose, such as `7 days`, in the largest unit that gives it exactly. */
export function span(milliseconds: number): string {
  const [unit, length] = SPANS.find(([, length]) => milliseconds % length === 0) ?? SPANS.at(-1)!;
  return formatCount(Math.round(milliseconds / length), unit);
}

/** A source and a path in it, as one name. */
export function fullPath(source: string, path: string): string {
  return shown(path ? `${source}/${path}` : source);
}
