import { Router, type Request, type Response } from 'express';
import type * as z from 'zod';
import { HoldfastError, messageOf } from '../../core/base/errors';
import { checkJsonShape } from '../../core/base/json-shape';
import { LIMITS } from '../../core/base/limits';
import { BINARY_TYPE } from '../../core/protocol/wire';
import { requireRole, type Authenticate } from '../access/access';
import { followInvite } from '../access/invite-code';
import { followLink } from '../access/signed-link';
import { keepBackPressure } from '../http/back-pressure';
import type { BodyReader } from '../http/body-reader';
import { streamReply } from '../http/stream-reply';
import { withReserve } from '../store/reserve';
import type { Store } from '../store/store';
import { admitCall } from './admit-call';
import { JsonText, type BinaryReply, type Call, type Route } from './route';
import { routePattern } from './route-pattern';

export interface ApiParts {
  store: Store;
  authenticate: Authenticate;
  bodies: BodyReader;
}

const NO_BYTES = Buffer.alloc(0);

/** The one place that authorises and validates the API's requests. No body is read before the key is accepted. */
export function apiRouter(routes: readonly Route[], parts: ApiParts): Router {
  const router = Router({ caseSensitive: true });
  for (const path of new Set(routes.map((route) => route.path))) {
    const here = routes.filter((route) => route.path === path);
    const pattern = routePattern(path);
    const linkKind = here[0]!.link;
    router.all(pattern.express, async (req, res) => {
      keepBackPressure(req);
      const access = linkKind
        ? await followLink(parts.store, linkKind, pattern.params(req).name, req.query.link)
        : {
            ...(await (here[0]!.invite ? followInvite(parts.store, req) : parts.authenticate(req, 'Bearer'))),
            link: null,
          };
      const route = chooseMethod(here, req, res);
      requireRole(access, route.role);
      const { store, bodies } = parts;
      await admitCall(store, access, route, req, res);
      res.set('Cache-Control', 'no-store');
      const reply = await call(route, {
        ...access,
        store,
        bodies,
        req,
        res,
        stallTimeout: bodies.stallTimeout,
        params: validate(route.params, pattern.params(req), 'path'),
        query: route.query && validate(route.query, req.query, 'query'),
        headers: validate(route.headers, req.headers, 'header'),
      });
      await send(route, res, reply, bodies.stallTimeout);
    });
  }
  // Without a key, a path that does not exist looks like any other.
  return router.use((req, _res, next) => parts.authenticate(req, 'Bearer').then(() => next()));
}

function chooseMethod(routes: Route[], req: Request, res: Response): Route {
  const route = routes.find(({ method }) => method === (req.method === 'HEAD' ? 'GET' : req.method));
  if (route) return route;
  const allowed = routes.map(({ method }) => method).join(', ');
  res.set('Allow', allowed);
  throw new HoldfastError('method_not_allowed', `${routes[0]!.path} does not take ${req.method}. Use ${allowed}.`);
}

function call(route: Route, head: Omit<Call<unknown, unknown, unknown>, 'body' | 'bytes'>): Promise<unknown> {
  const { req, bodies } = head;
  const handle = (json: unknown, bytes: Buffer) => {
    checkJsonShape(json);
    const body = validate(route.body, json, 'body');
    const work = () => route.handle({ ...head, body, bytes });
    // An admin must be able to revoke a key on a full disk. Every method but POST is harmless to repeat.
    return route.role === 'admin' && route.method !== 'POST' ? withReserve(head.store, work) : work();
  };
  const { binary } = route;
  if (binary && (!route.body || req.is(binary.type))) {
    return bodies.read(
      req,
      binary.limit,
      (body) => {
        const { json, bytes } = binary.split?.(body) ?? { json: undefined, bytes: body };
        return handle(json, bytes);
      },
      binary.throttle?.(head.store),
    );
  }
  const schema = route.body;
  if (!schema) return handle(undefined, NO_BYTES);
  return bodies.read(req, LIMITS.jsonBytes, (body) =>
    handle(body.length === 0 && schema.safeParse(undefined).success ? undefined : parseJson(body), NO_BYTES),
  );
}

async function send(route: Route, res: Response, reply: unknown, stallTimeout: number): Promise<void> {
  if (route.reply === null) return void res.status(204).end();
  if ('raw' in route.reply) return;
  if (route.status) res.status(route.status);
  if (reply instanceof JsonText) {
    if (typeof reply.text === 'string') res.type('json').send(reply.text);
    else await streamReply(res.type('json'), reply.text, stallTimeout);
  } else if (!('binary' in route.reply)) res.json(reply);
  else if (Buffer.isBuffer(reply)) res.type(BINARY_TYPE).send(reply);
  else await streamReply(res.type(BINARY_TYPE), reply as Exclude<BinaryReply, Buffer>, stallTimeout);
}

function parseJson(body: Buffer): unknown {
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(body));
  } catch (error) {
    throw new HoldfastError('malformed', `The body is not JSON in UTF-8: ${messageOf(error)}.`);
  }
}

function validate(schema: z.ZodType | undefined, value: unknown, what: string): unknown {
  const result = schema?.safeParse(value);
  if (!result || result.success) return result?.data;
  const faults = result.error.issues.slice(0, 5).flatMap((issue) => describeIssue(issue, []));
  throw new HoldfastError('bad_request', `The ${what} of the request is not valid: ${faults.slice(0, 5).join('; ')}.`);
}

function describeIssue(issue: z.core.$ZodIssue, above: PropertyKey[]): string[] {
  const path = [...above, ...issue.path];
  // Of a union, the branch that got past the value's type is the one that was meant.
  const meant = issue.code === 'invalid_union' && issue.errors.find((branch) => branch[0]?.path.length);
  if (meant) return meant.slice(0, 5).flatMap((inner) => describeIssue(inner, path));
  return [`${path.length > 0 ? `${path.join('.')}: ` : ''}${issue.message.slice(0, 200)}`];
}
