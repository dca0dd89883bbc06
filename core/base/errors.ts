/** Every error code, with the HTTP status that it travels under. Codes are public and stable. */
export const ERROR_STATUS = {
  usage: 400,
  bad_request: 400,
  malformed: 400,
  id_mismatch: 400,
  checksum_mismatch: 400,
  unauthorized: 401,
  wrong_passphrase: 401,
  forbidden: 403,
  link_invalid: 403,
  link_expired: 403,
  not_found: 404,
  method_not_allowed: 405,
  timeout: 408,
  ambiguous: 409,
  conflict: 409,
  objects_missing: 409,
  base_missing: 409,
  source_taken: 409,
  source_renamed: 409,
  parts_missing: 409,
  sealed: 409,
  not_sealed: 409,
  too_large: 413,
  unsupported_type: 415,
  range_not_satisfiable: 416,
  refused: 422,
  too_many_attempts: 429,
  cancelled: 499,
  internal: 500,
  damaged: 500,
  io: 500,
  permission_denied: 500,
  device_gone: 500,
  spool_full: 500,
  store_unusable: 500,
  wrong_platform: 500,
  newer_format: 501,
  tls: 502,
  unreachable: 503,
  unavailable: 503,
  storage_full: 507,
  quota_exceeded: 507,
} as const;

export type ErrorCode = keyof typeof ERROR_STATUS;

/** The JSON of every failed API call. Some codes add fields, such as `missing`. */
export interface ErrorBody {
  code: ErrorCode;
  message: string;
  [detail: string]: unknown;
}

/** The message says what failed, on what, and what to do next. */
export class HoldfastError extends Error {
  override readonly name = 'HoldfastError';

  constructor(
    readonly code: ErrorCode,
    message: string,
    readonly details: Record<string, unknown> = {},
    options?: ErrorOptions,
  ) {
    super(message, options);
  }

  toJSON(): ErrorBody {
    return { ...this.details, code: this.code, message: this.message };
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is HoldfastError {
  return error instanceof HoldfastError && codes.includes(error.code);
}

/** Node's `code` of a failed system call, such as `ENOENT`. */
export function systemCode(error: unknown): string | undefined {
  const code = (error as { code?: unknown } | null | undefined)?.code;
  return typeof code === 'string' ? code : undefined;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Any failure as plain data, for events that cross a process boundary. */
export function errorBody(error: unknown): ErrorBody {
  return error instanceof HoldfastError ? error.toJSON() : { code: 'internal', message: messageOf(error) };
}

export function malformed(what: string, why: string): HoldfastError {
  return new HoldfastError('malformed', `The ${what} is malformed: ${why}.`);
}
