import { Router, type Request, type RequestHandler, type Response } from 'express';
import { displayPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { MINUTE } from '../../core/base/units';
import type { VaultReader } from '../../core/tree/snapshot';
import { consumeBody } from '../http/consume-body';
import { sendFile, STALL_TIMEOUT } from '../http/send-file';
import { streamReply } from '../http/stream-reply';
import { decodeSegments, encodeSegment } from '../http/url-path';
import { folderIndex, INDEX_POLICY } from './folder-index';
import { locate } from './locate';
import { multistatus, XML_START, XML_TYPE } from './multistatus';
import { decodePropfind, PROPFIND_BYTES, type Propfind } from './propfind-request';
import { ReadAhead } from './read-ahead';
import { madeFolder, type Resource } from './resource';

const METHODS = ['OPTIONS', 'PROPFIND', 'GET', 'HEAD'];

/** Class 1 has no locks, which makes Finder mount read-only. Windows asks this of `/` before anything else. */
export const answerRootOptions: RequestHandler = (_req, res) => {
  res.set({ DAV: '1', Allow: METHODS.join(', '), 'MS-Author-Via': 'DAV', 'Content-Length': '0' }).end();
};

/** `PROPFIND /`, for clients that list every parent of what they mount. It tells nothing of any vault. */
export const answerRootPropfind: RequestHandler = async (req, res) => {
  const root = { entry: madeFolder('', undefined), members: async () => [madeFolder('webdav', undefined)] };
  await sendProperties(req, res, proxyPrefix(req), root, await readPropfind(req));
};

/** A vault's snapshots as read-only WebDAV. The caller authorises requests, and turns errors into replies. */
export function webdavRouter(openVault: (req: Request) => VaultReader | Promise<VaultReader>): Router {
  const readAhead = new ReadAhead();
  return Router().use(async (req, res, next) => {
    if (req.method === 'OPTIONS') return answerRootOptions(req, res, next);
    if (!METHODS.includes(req.method)) {
      res.set('Allow', METHODS.join(', '));
      throw new HoldfastError('method_not_allowed', `Snapshots are read-only, so WebDAV does not take ${req.method}.`);
    }
    const path = decodeSegments(req.path);
    const asked = req.method === 'PROPFIND' ? await readPropfind(req) : null;
    const vault = await openVault(req);
    const resource = await locate(vault, path);
    if (!resource) throw new HoldfastError('not_found', `Nothing is at /${displayPath(path.join('/').slice(0, 500))}.`);
    // As the client spelt it, so that it knows the folder in its own listing.
    const href = () => [proxyPrefix(req) + req.baseUrl, ...path.map(encodeSegment)].join('/');
    if (asked) return sendProperties(req, res, href(), resource, asked);
    const { entry, folder } = resource;
    if (!resource.members) {
      const whole = folder ? () => readAhead.read(vault.tree, folder, entry) : undefined;
      return sendFile(req, res, vault.tree, entry, { whole });
    }
    const members = await resource.members();
    res.type('html').set({ 'Content-Security-Policy': INDEX_POLICY, 'Cache-Control': 'no-store' });
    if (req.method === 'HEAD') res.end();
    else await streamReply(res, folderIndex(href(), path, members), STALL_TIMEOUT);
  });
}

/**
 * The path under which a proxy serves this service. A client passes over hrefs outside the folder that it asked for, and
 * a sync then deletes what it takes to be gone. Each proxy on the way may add its own, after a comma.
 */
function proxyPrefix(req: Request): string {
  const given =
    req
      .get('X-Forwarded-Prefix')
      ?.split(',')
      .map((one) => one.trim()) ?? [];
  if (!given.every((one) => /^(\/[^?#]*)?$/.test(one)))
    throw new HoldfastError('bad_request', 'X-Forwarded-Prefix must be a path, such as /backup. Check the proxy.');
  return decodeSegments(given.join('/'))
    .map((name) => `/${encodeSegment(name)}`)
    .join('');
}

async function readPropfind(req: Request): Promise<Propfind> {
  const parts: Buffer[] = [];
  await consumeBody(req, { limit: PROPFIND_BYTES, stallTimeout: MINUTE }, (data) => void parts.push(data));
  return decodePropfind(Buffer.concat(parts));
}

async function sendProperties(req: Request, res: Response, href: string, resource: Resource, asked: Propfind) {
  const depth = req.get('Depth')?.toLowerCase() ?? 'infinity';
  if (!['0', '1', 'infinity'].includes(depth)) throw new HoldfastError('bad_request', 'Depth must be 0 or 1.');
  if (depth === 'infinity' && resource.members) {
    res.status(403).type(XML_TYPE).send(`${XML_START}<D:error xmlns:D="DAV:"><D:propfind-finite-depth/></D:error>\n`);
    return;
  }
  const members = (depth === '1' && (await resource.members?.())) || [];
  res.status(207).type(XML_TYPE).set('Cache-Control', 'no-store');
  await streamReply(res, multistatus(href, resource.entry, members, asked), STALL_TIMEOUT);
}
