import type { TLSSocket } from 'node:tls';
import express, { type Express, type Request, type RequestHandler } from 'express';
import http2Express from 'http2-express';
import type { Logger } from 'pino';
import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { API_ROOT } from '../../core/protocol/wire';
import type { Access } from '../access/access';
import { STREAM_BYTES, takeKeyShare } from '../access/key-share';
import { keepCommitsBehindPacks } from '../api/pack-order';
import { auditRead } from '../audit/audit';
import { errorReplies, requestPath } from '../http/error-reply';
import { noteFailures } from '../operations/readiness';
import { apiRouter, type ApiParts } from '../routing/router';
import { sendErrorPage } from '../site/error-page';
import { vaultReader } from '../vault/read/vault-reader';
import { answerRootOptions, answerRootPropfind, webdavRouter } from '../webdav/webdav';
import { allRoutes } from './features';

export function createApp(parts: ApiParts, { tls, handlers }: { tls: boolean; handlers: RequestHandler[] }): Express {
  const { log } = parts.store;
  const app = http2Express(express).disable('x-powered-by').disable('etag');
  if (log.isLevelEnabled('debug')) app.use(logRequests(log));
  if (tls) app.use(requireTls);
  app.use((_req, res, next) => {
    res.set('X-Content-Type-Options', 'nosniff');
    next();
  });
  for (const handler of handlers) app.use(handler);
  app.use(API_ROOT, keepCommitsBehindPacks(), apiRouter(allRoutes(), parts));
  app.get('/healthz', (_req, res) => void res.json({ status: 'ok' }));
  const { signIn, router } = webdav(parts);
  app.options('/', answerRootOptions);
  app.propfind('/', signIn, answerRootPropfind);
  app.use('/webdav', signIn, router);
  app.use((req) => {
    const path = printable(requestPath(req).slice(0, 200));
    throw new HoldfastError(
      'not_found',
      `Nothing is at ${path}. The API is under ${API_ROOT}/, and WebDAV under /webdav/.`,
    );
  });
  return app.use(noteFailures(parts.store), errorReplies(log, sendErrorPage));
}

function webdav({ store, authenticate }: ApiParts): { signIn: RequestHandler; router: RequestHandler } {
  const granted = new WeakMap<Request, Access>();
  const signIn: RequestHandler = async (req, res, next) => {
    try {
      granted.set(req, await authenticate(req, 'Basic'));
    } catch (error) {
      if (hasCode(error, 'unauthorized')) res.set('WWW-Authenticate', 'Basic realm="Holdfast", charset="UTF-8"');
      throw error;
    }
    takeKeyShare(store, granted.get(req)!, res, STREAM_BYTES);
    if (req.method === 'GET') auditRead({ ...granted.get(req)!, store, req }, 'read', 'files, over WebDAV');
    next();
  };
  return { signIn, router: webdavRouter((req) => vaultReader(store, granted.get(req)!.vault)) };
}

const requireTls: RequestHandler = (req, _res, next) => {
  if ((req.socket as Partial<TLSSocket>).encrypted) return next();
  throw new HoldfastError('bad_request', 'This service speaks only TLS. Use an address that starts with https://.');
};

function logRequests(log: Logger): RequestHandler {
  return (req, res, next) => {
    const started = performance.now();
    res.once('close', () => {
      const ms = Math.round(performance.now() - started);
      log.debug(
        { method: req.method, path: requestPath(req), http: req.httpVersion, status: res.statusCode, ms },
        'request',
      );
    });
    next();
  };
}
