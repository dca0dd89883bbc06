import { displayDate, formatBytes } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { BytePath } from '../../native/helper';
import { fileSize } from '../http/send-file';
import { listing, markupName, memberHref } from './multistatus';

export const INDEX_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'";

const STYLE =
  ':root{color-scheme:light dark}body{font:15px system-ui,sans-serif;margin:2em}' +
  'th,td{padding:.15em 2em .15em 0;text-align:left;white-space:pre-wrap}';

/** A folder as a plain page, for a browser. */
export function folderIndex(href: string, path: readonly BytePath[], members: readonly Entry[]) {
  const title = markupName(`/${path.join('/')}`);
  const up = path.length > 0 ? `<tr><td><a href="${href.slice(0, href.lastIndexOf('/') + 1)}">../</a>\n` : '';
  const head =
    `<!doctype html>\n<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">` +
    `<title>${title}</title><style>${STYLE}</style><h1>${title}</h1>\n` +
    `<table><tr><th>Name<th>Size<th>Modified (UTC)\n${up}`;
  return listing(head, members, (entry) => row(href, entry), '</table></html>\n');
}

function row(parent: string, entry: Entry): string {
  const folder = entry.kind === 'folder';
  const size = entry.unread ? 'not read' : folder ? '' : formatBytes(fileSize(entry));
  const link = `<a href="${memberHref(parent, entry)}">${markupName(entry.name)}${folder ? '/' : ''}</a>`;
  const target = entry.target && ` → ${markupName(entry.target)}`;
  return `<tr><td>${link}${target}<td>${size}<td>${displayDate(entry).toISOString().slice(0, 19).replace('T', ' ')}\n`;
}
