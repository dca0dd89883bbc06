/** Requests to the service that is copied to. They are those of any client, so it needs no setting of its own. */
import http from 'node:http';
import https from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { rootCertificates } from 'node:tls';
import { backOffDelay } from '../../core/base/back-off';
import { totalLength } from '../../core/base/binary';
import { ERROR_STATUS, hasCode, HoldfastError, messageOf, systemCode, type ErrorBody } from '../../core/base/errors';
import { MiB } from '../../core/base/limits';
import { MINUTE, SECOND } from '../../core/base/units';
import { API_ROOT, BINARY_TYPE, VAULT_HEADER } from '../../core/protocol/wire';

export interface Login {
  apiKey: string;
  /** With the operator's key: the vault to act on. */
  vault?: string;
}

const STALL_TIMEOUT = 2 * MINUTE;
const ATTEMPTS = 3;
const RETRY = { first: 200, longest: SECOND };
const LARGEST_REPLY = 256 * MiB;

/** The address without its last slash. `where` names the setting, for the message. */
export function checkServiceUrl(text: string, where: string): string {
  const url = URL.canParse(text) ? new URL(text) : null;
  if (url && /^https?:$/.test(url.protocol) && url.href === url.origin + url.pathname) {
    return url.href.replace(/\/+$/, '');
  }
  throw new HoldfastError('usage', `${where} must be the address of a service, such as https://second.example.com.`);
}

export class SecondService {
  bytesSent = 0;
  private readonly agent: http.Agent;

  constructor(
    readonly url: string,
    ca: string | undefined,
    private readonly signal: AbortSignal,
  ) {
    this.agent = url.startsWith('https:')
      ? new https.Agent({ keepAlive: true, ca: ca ? [...rootCertificates, ca] : undefined })
      : new http.Agent({ keepAlive: true });
  }

  /** An array of buffers goes as it is, and any other body as JSON. Every request must be safe to repeat. */
  async send(login: Login, method: string, path: string, body?: object): Promise<Buffer> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.attempt(login, method, path, body);
      } catch (error) {
        this.signal.throwIfAborted();
        if (attempt === ATTEMPTS || !hasCode(error, 'unreachable', 'unavailable')) throw error;
        await sleep(backOffDelay(RETRY, attempt));
      }
    }
  }

  async json<T>(login: Login, method: string, path: string, body?: object): Promise<T> {
    const reply = await this.send(login, method, path, body);
    // Of a long request's lines, the last has the outcome.
    const value = parseJson(reply.toString().trimEnd().split('\n').at(-1) || '{}');
    if (value === null) throw this.failure(200, null);
    if ('error' in value) throw this.failure(200, value.error as object);
    return value as T;
  }

  close(): void {
    this.agent.destroy();
  }

  private async attempt({ apiKey, vault }: Login, method: string, path: string, body?: object): Promise<Buffer> {
    const parts = Array.isArray(body) ? (body as Buffer[]) : body ? [Buffer.from(JSON.stringify(body))] : [];
    const headers = {
      Authorization: `Bearer ${apiKey}`,
      'Content-Length': totalLength(parts),
      ...(body && { 'Content-Type': Array.isArray(body) ? BINARY_TYPE : 'application/json' }),
      ...(vault && { [VAULT_HEADER]: vault }),
    };
    const options = { method, headers, agent: this.agent, signal: this.signal, timeout: STALL_TIMEOUT };
    const received: Buffer[] = [];
    let status: number;
    try {
      const reply = await new Promise<http.IncomingMessage>((resolve, reject) => {
        const request = (this.url.startsWith('https:') ? https : http).request(
          this.url + API_ROOT + path,
          options,
          resolve,
        );
        request.on('error', reject).on('timeout', () => request.destroy(new Error('no answer in time')));
        for (const part of parts) request.write(part);
        request.end();
      });
      status = reply.statusCode!;
      let length = 0;
      for await (const part of reply as AsyncIterable<Buffer>) {
        received.push(part);
        length += part.length;
        if (length > LARGEST_REPLY) throw new Error('its reply is too large');
      }
    } catch (error) {
      const why = messageOf(error) || systemCode(error);
      throw new HoldfastError('unreachable', `The second service at ${this.url} cannot be reached (${why}).`);
    }
    this.bytesSent += totalLength(parts);
    const bytes = Buffer.concat(received);
    if (status >= 300) throw this.failure(status, parseJson(bytes.toString()));
    return bytes;
  }

  private failure(status: number, body: Partial<ErrorBody> | null): HoldfastError {
    const { code, message, ...details } = body ?? {};
    if (code && Object.hasOwn(ERROR_STATUS, code) && typeof message === 'string') {
      return new HoldfastError(code, `The second service at ${this.url} says: ${message.slice(0, 1000)}`, details);
    }
    return new HoldfastError(
      status >= 500 ? 'unavailable' : 'refused',
      `${this.url} answers with status ${status}, and not as a Holdfast service does. Check the address, and any proxy in front of it.`,
    );
  }
}

function parseJson(text: string): object | null {
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === 'object' ? value : null;
  } catch {
    return null;
  }
}
