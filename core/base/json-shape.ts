/** `JSON.parse` takes any depth, but `JSON.stringify` overflows the stack at a few thousand levels. */
import { HoldfastError } from './errors';
import { LIMITS } from './limits';

const isNested = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

/** For a request's body, before anything else looks into it. */
export function checkJsonShape(body: unknown): void {
  let values = 0;
  const visit = (value: unknown, depth: number) => {
    if (++values > LIMITS.jsonValues) {
      throw new HoldfastError('bad_request', `The JSON of a request may hold ${LIMITS.jsonValues} values at most.`);
    }
    if (!isNested(value)) return;
    if (depth > LIMITS.jsonDepth) {
      throw new HoldfastError('bad_request', `The JSON of a request may be nested ${LIMITS.jsonDepth} levels at most.`);
    }
    for (const inner of Object.values(value)) visit(inner, depth + 1);
  };
  visit(body, 1);
}

/** Puts null, in place, for what lies too deep. For JSON that was stored without `checkJsonShape`. */
export function cutDeepJson<T>(value: T, depth = 1): T {
  if (!isNested(value)) return value;
  const fields: Record<string, unknown> = value;
  for (const [key, inner] of Object.entries(fields)) {
    if (isNested(inner)) fields[key] = depth < LIMITS.jsonDepth ? cutDeepJson(inner, depth + 1) : null;
  }
  return value;
}
