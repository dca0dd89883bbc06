import { HoldfastError, type ErrorBody } from '../../../core/base/errors';

export interface Call {
  method?: string;
  json?: unknown;
  signal?: AbortSignal;
}

/** Statuses that ask to come back later, from the service or from a proxy. Cloudflare has its own, from 520 up. */
const isPassing = (status: number) => [408, 429, 499, 502, 503, 504].includes(status) || status >= 520;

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
    const text = await (await this.blob(path, call)).text();
    try {
      return JSON.parse(text) as T;
    } catch {
      throw new HoldfastError(
        'unreachable',
        'Something other than the service answered, perhaps a sign-in page of the network.',
      );
    }
  }

  /** For a reply whose body is of no use. */
  async send(method: string, path: string, json?: unknown): Promise<void> {
    await this.blob(path, { method, json });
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
    throw this.refusal(reply.status, await body.text(), reply.headers.get('Retry-After'));
  }

  /** The error in a failed reply, which may also come from a proxy on the way. */
  refusal(status: number, text: string, retryAfter: string | null): HoldfastError {
    const { code, message, ...details } = parseError(text) ?? fromProxy(status);
    const error = new HoldfastError(code, message, { ...details, status, retryAfter: Number(retryAfter) || 0 });
    if (code === 'unauthorized') this.onKeyRefused(error);
    return error;
  }
}

export function unreachable(): HoldfastError {
  return new HoldfastError('unreachable', 'The service cannot be reached. Check the connection and try again.');
}

/** Whether the same request may well succeed a little later. */
export function isTransient(error: unknown): error is HoldfastError {
  if (!(error instanceof HoldfastError)) return false;
  return error.code === 'unreachable' || error.code === 'unavailable' || isPassing(Number(error.details.status));
}

/** Where the service is as this browser reaches it, a proxy's prefix included, with no slash at the end. */
export function serviceAddress(): string {
  return new URL('.', location.href).href.slice(0, -1);
}

/** 32 hex digits. `crypto.randomUUID` is missing on plain HTTP. */
export function randomId(): string {
  return [...crypto.getRandomValues(new Uint8Array(16))].map((byte) => byte.toString(16).padStart(2, '0')).join('');
}

function fromProxy(status: number): ErrorBody {
  const what = status === 413 ? 'refused the request as too large' : `answered with status ${status}`;
  return {
    code: status >= 500 ? 'unavailable' : status === 413 ? 'too_large' : 'bad_request',
    message: `A proxy in front of the service ${what}.`,
    proxy: true,
  };
}

function parseError(text: string): ErrorBody | null {
  try {
    const body = JSON.parse(text) as ErrorBody;
    return typeof body.code === 'string' && typeof body.message === 'string' ? body : null;
  } catch {
    return null;
  }
}
