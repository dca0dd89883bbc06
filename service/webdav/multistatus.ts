import escape from 'escape-html';
import { displayPath } from '../../core/base/byte-path';
import { displayDate } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { BytePath } from '../../native/helper';
import { fileSize, fileTag, fileType } from '../http/send-file';
import { encodeSegment } from '../http/url-path';
import { DAV, type PropertyName, type Propfind } from './propfind-request';

export const XML_TYPE = 'application/xml; charset=utf-8';
export const XML_START = '<?xml version="1.0" encoding="utf-8"?>\n';
const ENTRIES_A_PART = 128;

const hasContent = (entry: Entry) => entry.kind !== 'folder' && !entry.unread;

/** Each gives XML, or null where the entry has no such property. */
const PROPERTIES = new Map<string, (entry: Entry) => string | null>([
  ['resourcetype', ({ kind }) => (kind === 'folder' ? '<D:collection/>' : '')],
  ['displayname', ({ name }) => markupName(name)],
  ['getlastmodified', (entry) => displayDate(entry).toUTCString()],
  ['creationdate', (entry) => displayDate(entry).toISOString().replace(/\.\d+/, '')],
  ['getcontentlength', (entry) => (entry.kind === 'folder' ? null : String(fileSize(entry)))],
  ['getcontenttype', (entry) => (entry.kind === 'folder' ? null : escape(fileType(entry)))],
  ['getetag', (entry) => (hasContent(entry) ? fileTag(entry) : null)],
  ['supportedlock', () => ''],
]);

/** A name as text that is safe in XML and HTML. */
export function markupName(name: BytePath): string {
  return escape(displayPath(name).replace(/[\ufffe\uffff]/g, '\ufffd'));
}

/** `parent` has no slash at its end. */
export function memberHref(parent: string, { name, kind }: Entry): string {
  return `${parent}/${encodeSegment(name)}${kind === 'folder' ? '/' : ''}`;
}

/** Text with one piece for each entry, in parts of a size that suits a stream. */
export async function* listing(
  head: string,
  entries: readonly Entry[],
  describe: (entry: Entry) => string,
  tail: string,
): AsyncGenerator<Buffer> {
  for (let at = 0; at === 0 || at < entries.length; at += ENTRIES_A_PART) {
    const end = at + ENTRIES_A_PART;
    const middle = entries.slice(at, end).map(describe).join('');
    yield Buffer.from((at === 0 ? head : '') + middle + (end >= entries.length ? tail : ''));
  }
}

export function multistatus(href: string, entry: Entry, members: readonly Entry[], asked: Propfind) {
  const self = response(entry.kind === 'folder' ? `${href}/` : href, entry, asked);
  return listing(
    `${XML_START}<D:multistatus xmlns:D="DAV:">\n${self}`,
    members,
    (member) => response(memberHref(href, member), member, asked),
    '</D:multistatus>\n',
  );
}

function response(href: string, entry: Entry, { mode, names }: Propfind): string {
  let [found, missing] = ['', ''];
  for (const name of mode === 'prop' ? [] : PROPERTIES.keys()) {
    const value = PROPERTIES.get(name)!(entry);
    if (value !== null) found += element(name, mode === 'propname' ? '' : value);
  }
  for (const property of mode === 'propname' ? [] : names) {
    const value = property.namespace === DAV ? (PROPERTIES.get(property.name)?.(entry) ?? null) : null;
    if (value === null) missing += emptyElement(property);
    else if (mode === 'prop') found += element(property.name, value);
  }
  // Some clients read only the first status, so the good one leads.
  const statuses =
    (found || !missing ? propstat(found, '200 OK') : '') + (missing && propstat(missing, '404 Not Found'));
  return `<D:response><D:href>${href}</D:href>${statuses}</D:response>\n`;
}

function propstat(properties: string, status: string): string {
  return `<D:propstat><D:prop>${properties}</D:prop><D:status>HTTP/1.1 ${status}</D:status></D:propstat>`;
}

function element(name: string, value: string): string {
  return value ? `<D:${name}>${value}</D:${name}>` : `<D:${name}/>`;
}

function emptyElement({ namespace, name }: PropertyName): string {
  return namespace === DAV ? element(name, '') : `<${name} xmlns="${escape(namespace)}"/>`;
}
