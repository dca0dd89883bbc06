import { HoldfastError, type ErrorBody } from '../../core/base/errors';

export interface Call {
  method?: string;
  json?: unknown;
  signal?: AbortSignal;
}

/** The API of the service that the page came from. The key travels in a header and nowhere else. */
export class Api {
  constructor(
    private readonly key: string,
    private readonly onKeyRefused: (error: HoldfastError) => void = () => {},
  ) {}

  get authorization(): string {
    return `Bearer ${this.key}`;
  }

  url(path: string): string {
    return `api/v1${path}`;
  }

  async json<T>(path: string, call: Call = {}): Promise<T> {
    return JSON.parse(await (await this.blob(path, call)).text()) as T;
  }

  async blob(path: string, { method, json, signal }: Call = {}): Promise<Blob> {
    const headers = { Authorization: this.authorization, ...(json ? { 'Content-Type': 'application/json' } : {}) };
    let reply: Response;
    let body: Blob;
    try {
      reply = await fetch(this.url(path), { method, headers, body: JSON.stringify(json), signal });
      body = await reply.blob();
    } catch {
      signal?.throwIfAborted();
      throw unreachable();
    }
    if (reply.ok) return body;
    throw this.refusal(reply.status, await body.text());
  }

  /** The error in a failed reply, which may also come from a proxy on the way. */
  refusal(status: number, text: string): HoldfastError {
    const { code, message, ...details } = parseError(text) ?? {
      code: status >= 500 ? 'unavailable' : 'bad_request',
      message: `The request got status ${status}, perhaps from a proxy in front of the service.`,
    };
    const error = new HoldfastError(code, message, details);
    if (code === 'unauthorized') this.onKeyRefused(error);
    return error;
  }
}

export function unreachable(): HoldfastError {
  return new HoldfastError('unreachable', 'The service cannot be reached. Check the connection and try again.');
}

function parseError(text: string): ErrorBody | null {
  try {
    const body = JSON.parse(text) as ErrorBody;
    return typeof body.code === 'string' && typeof body.message === 'string' ? body : null;
  } catch {
    return null;
  }
}
