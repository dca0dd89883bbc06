import { HoldfastError, messageOf, type ErrorBody } from '../../core/base/errors';

/** Any failure as plain data, for events that cross a process boundary. */
export function errorBody(error: unknown): ErrorBody {
  return error instanceof HoldfastError ? error.toJSON() : { code: 'internal', message: messageOf(error) };
}
