import { element } from '../components/dom';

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
