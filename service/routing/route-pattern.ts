import type { Request } from 'express';
import { pathToText } from '../../core/base/byte-path';
import { decodeSegments } from '../http/url-path';

export interface RoutePattern {
  express: string | RegExp;
  params(req: Request): Record<string, unknown>;
}

/** Express takes only UTF-8 in a parameter, and a file's name may be any bytes. So wildcard paths are decoded here. */
export function routePattern(path: string): RoutePattern {
  const segments = path.split('/').slice(1);
  const wildcard = segments.pop()!;
  if (!wildcard.startsWith('*')) return { express: path, params: (req) => req.params };
  const fixed = segments.map((segment) => (segment.startsWith(':') ? '[^/]+' : segment));
  return {
    express: new RegExp(`^/${fixed.join('/')}(?:/.*)?$`),
    params(req) {
      const given = decodeSegments(req.path).map(pathToText);
      const params = { [wildcard.slice(1)]: given.slice(segments.length).join('/') };
      for (const [at, segment] of segments.entries()) if (segment[0] === ':') params[segment.slice(1)] = given[at]!;
      return params;
    },
  };
}
