import { timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import express, { type RequestHandler } from 'express';
import { HoldfastError, messageOf } from '../core/base/errors';
import { KiB } from '../core/base/limits';
import type { VaultReader } from '../core/tree/snapshot';
import { presentedKey } from '../service/access/access';
import { hashKey } from '../service/access/admin-key';
import { openLog } from '../service/base/log';
import { errorReplies } from '../service/http/error-reply';
import { answerRootOptions, answerRootPropfind, webdavRouter } from '../service/webdav/webdav';

const LOOPBACK = '127.0.0.1';

/** The service's WebDAV over a client's connection. It sends plain bytes, so it listens on loopback alone. */
export async function serveWebdav(vault: VaultReader, { port, password }: { port: number; password: string }) {
  const signIn = requirePassword(password);
  const app = express().disable('x-powered-by').disable('etag');
  app.use(requireOwnHost);
  app.options('/', answerRootOptions);
  app.propfind('/', signIn, answerRootPropfind);
  app.use(
    '/webdav',
    signIn,
    webdavRouter(() => vault),
  );
  app.use(() => {
    throw new HoldfastError('not_found', 'Nothing is here. WebDAV is under /webdav/.');
  });
  app.use(errorReplies(openLog('error').log));

  const server = createServer({ maxHeaderSize: 128 * KiB }, app);
  await once(server.listen(port, LOOPBACK), 'listening').catch((error: unknown) => {
    throw new HoldfastError('io', `WebDAV cannot listen on port ${port} (${messageOf(error)}). Choose another --port.`);
  });
  return {
    url: `http://${LOOPBACK}:${(server.address() as AddressInfo).port}/webdav/`,
    async close(): Promise<void> {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}

/** A web page can point a name of its own at loopback, and would then be free to guess the password. */
const requireOwnHost: RequestHandler = (req, res, next) => {
  res.set('X-Content-Type-Options', 'nosniff');
  if (req.hostname === LOOPBACK || req.hostname?.toLowerCase() === 'localhost') return next();
  throw new HoldfastError('forbidden', `This WebDAV answers only to ${LOOPBACK} and localhost.`);
};

/** Other users of the machine can reach loopback too. */
function requirePassword(password: string): RequestHandler {
  const digest = (text: string) => Buffer.from(hashKey(text));
  return (req, res, next) => {
    const given = presentedKey(req.headers.authorization, 'Basic');
    if (given !== null && timingSafeEqual(digest(given), digest(password))) return next();
    res.set('WWW-Authenticate', 'Basic realm="Holdfast on this machine", charset="UTF-8"');
    throw new HoldfastError('unauthorized', 'Sign in with any user name, and the password of "holdfast webdav".');
  };
}
