import { createHash } from 'node:crypto';
import escapeHtml from 'escape-html';
import type { Request, Response } from 'express';
import type { HoldfastError } from '../../core/base/errors';
import { API_ROOT } from '../../core/protocol/wire';
import { noLongerKept } from '../access/signed-link';
import { requestPath } from '../http/error-reply';
import { ICON } from './page';

const STYLE =
  ':root{color-scheme:light dark;font:16px/1.5 system-ui,sans-serif}' +
  'main{max-width:30em;margin:18vh auto 0;padding:0 12px;overflow-wrap:anywhere}' +
  'h1{font-size:1.4em;line-height:1.25}small{opacity:.7}';
const POLICY =
  `default-src 'none'; img-src data:; style-src 'sha256-${createHash('sha256').update(STYLE).digest('base64')}'; ` +
  "frame-ancestors 'none'";

/** Answers a person who opened a link in a browser with a page, where a program gets JSON. False if it is a program. */
export function sendErrorPage(req: Request, res: Response, error: HoldfastError): boolean {
  if (!isPerson(req) || requestPath(req).startsWith('/webdav')) return false;
  const [title, text] = wording(requestPath(req), error);
  res.set({ 'Content-Security-Policy': POLICY, 'Referrer-Policy': 'no-referrer', 'Cache-Control': 'no-store' });
  res.type('html').send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title} · Holdfast</title>
<link rel="icon" href="${ICON}">
<style>${STYLE}</style>
<main><small>Holdfast</small><h1>${title}</h1><p>${escapeHtml(text)}</p></main>
</html>
`);
  return true;
}

function isPerson(req: Request): boolean {
  // Java's own client puts HTML first unless it is told otherwise.
  if (req.method !== 'GET' || req.headers.authorization || req.headers['user-agent']?.startsWith('Java/')) return false;
  return req.accepts('json', 'html') === 'html';
}

/** Whoever was sent a link has no key and no command, so advice that needs either is left out. */
function wording(path: string, { code, message }: HoldfastError): [title: string, text: string] {
  const isLink = path.startsWith(`${API_ROOT}/shared/`);
  if (code === 'link_expired') return ['This link has expired', message];
  if (code === 'link_invalid') return ['This link does not work', message];
  if (isLink && code === 'not_found') return ['This link does not work', noLongerKept().message];
  if (isLink && code === 'method_not_allowed') {
    return ['This link takes an upload', 'There is nothing to download. Send a file to it with: curl -T FILE "LINK"'];
  }
  if (code === 'damaged') {
    return ['This cannot be downloaded', 'Its stored copy is damaged. Tell the person who sent you the link.'];
  }
  if (code === 'unauthorized' || code === 'not_found' || code === 'bad_request') {
    const cut = 'If you were sent this link, it is cut short or altered. Copy all of it, or ask for a new one.';
    return ['This address does not work', isLink ? cut : `${cut} ${message}`];
  }
  return ['This cannot be opened now', message];
}
