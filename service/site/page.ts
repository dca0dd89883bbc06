import { createHash, randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import type { RequestHandler } from 'express';
import { builtFile } from './built-file';

const ASSETS = new Map([
  ['/site.js', 'js'],
  ['/site.css', 'css'],
]);

export const ICON =
  'data:image/svg+xml,' +
  encodeURIComponent(
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">' +
      '<path fill="#0b6bcb" d="M8 .5l6.5 2.4v4.8c0 3.8-2.7 6.5-6.5 7.8c-3.8-1.3-6.5-4-6.5-7.8V2.9z"/></svg>',
  );

/** The toolkit tries out a selector in an empty style element. */
const EMPTY_STYLE = `sha256-${createHash('sha256').digest('base64')}`;

/** By nonce and never by origin, since stored files are served from this origin too. */
const policy = (nonce: string) =>
  [
    "default-src 'none'",
    `script-src 'nonce-${nonce}'`,
    `style-src 'nonce-${nonce}' '${EMPTY_STYLE}'`,
    'img-src blob: data:',
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    // The toolkit's own templates.
    'trusted-types fast-html',
  ].join('; ');

/** Addresses are relative, so that the page also works below a reverse proxy's prefix. That must end in a slash. */
const ADD_SLASH = "location.pathname.endsWith('/') || location.replace(location.pathname + '/' + location.hash)";
const page = (nonce: string) => `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Holdfast</title>
<link rel="icon" href="${ICON}">
<script nonce="${nonce}">${ADD_SLASH}</script>
<link rel="stylesheet" href="site.css" nonce="${nonce}">
<script type="module" src="site.js" nonce="${nonce}"></script>
<body><noscript>This page needs JavaScript. Without it, <a href="webdav/">browse the snapshots as plain lists</a>.</noscript>
</html>
`;

/** The web page and its two assets. They hold nothing of any vault, so they need no key. */
export const servePage: RequestHandler = (req, res, next) => {
  if (req.method !== 'GET' && req.method !== 'HEAD') return next();
  const type = ASSETS.get(req.path);
  if (type) {
    return readFile(builtFile(`webview${req.path}`)).then((bytes) => {
      res.type(type).set('Cache-Control', 'no-cache').send(bytes);
    });
  }
  if (req.path !== '/') return next();
  const nonce = randomBytes(18).toString('base64');
  res.set({
    'Content-Security-Policy': policy(nonce),
    'Referrer-Policy': 'no-referrer',
    'Cache-Control': 'no-store',
  });
  res.type('html').send(page(nonce));
};
