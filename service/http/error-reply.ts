import type { ErrorRequestHandler, Request, Response } from 'express';
import type { Logger } from 'pino';
import { ERROR_STATUS, HoldfastError } from '../../core/base/errors';
import { discardBody } from './consume-body';

/** Without its query string, which holds the signature of a link. */
export function requestPath(req: Request): string {
  return (req.originalUrl ?? req.url).split('?', 1)[0]!;
}

const failures = new WeakMap<Response, HoldfastError>();

/** Why a reply failed or was broken off, if it was. */
export function failureOf(res: Response): HoldfastError | undefined {
  return failures.get(res);
}

/** The one place that turns errors into replies. They are JSON, unless `sendPage` says that it has answered. */
export function errorReplies(
  log: Logger,
  sendPage?: (req: Request, res: Response, error: HoldfastError) => boolean,
): ErrorRequestHandler {
  // Express knows an error handler by its four parameters.
  return (thrown: unknown, req, res, _next) => {
    const error = explain(thrown);
    failures.set(res, error);
    const status = ERROR_STATUS[error.code];
    const request = { method: req.method, path: requestPath(req), code: error.code };
    if (status >= 500) log.error({ ...request, err: thrown }, 'request failed');
    else if (status === 401 && req.headers.authorization) log.warn({ ...request, from: req.ip }, 'key refused');
    // Breaking the stream is the only way left to say that the reply is not whole.
    if (res.headersSent) return void res.destroy(error);
    if (status === 401 && !res.hasHeader('WWW-Authenticate')) res.set('WWW-Authenticate', 'Bearer realm="Holdfast"');
    if (typeof error.details.retryAfter === 'number') res.set('Retry-After', String(error.details.retryAfter));
    if (error.code === 'timeout' && req.httpVersionMajor === 1) res.set('Connection', 'close');
    discardBody(req);
    res.status(status);
    if (!sendPage?.(req, res, error)) res.type('json').json(error.toJSON());
  };
}

function explain(error: unknown): HoldfastError {
  if (error instanceof HoldfastError) return error;
  if (error instanceof URIError) {
    return new HoldfastError('bad_request', 'The path is not percent-encoded UTF-8. Encode each of its segments.');
  }
  return new HoldfastError('internal', 'The service failed on this request. Its log has the cause.');
}
