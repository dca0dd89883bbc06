import { Readable } from 'node:stream';
import { setImmediate, setTimeout as sleep } from 'node:timers/promises';
import type { AxiosStatic } from 'axios';
import { backOffDelay } from '../../core/base/back-off';
import { totalLength } from '../../core/base/binary';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { formatDuration, MINUTE, SECOND } from '../../core/base/units';
import { VERSION } from '../../core/base/version';
import { API_ROOT, BINARY_TYPE, VAULT_HEADER } from '../../core/protocol/wire';
import { isTransient, noTraffic, type CallOptions, type Timing } from '../base/call-options';
import { RunControl } from '../base/run-control';
import { BodyTooLarge, isBreak, networkFailure, replyFailure } from './failures';
import { LinkLimits } from './link-limits';
import { RateLimit } from './rate-limit';
import { replyPieces, type ReplyBody } from './reply-body';
import { Route, type RouteOptions } from './route';

export interface TransportOptions extends RouteOptions, Timing {
  url: string;
  apiKey: string;
  /** Another vault than the key's own, for the operator. */
  vault?: string;
  /** Bytes a second. */
  limitUpload?: number;
  onRetry?: (error: HoldfastError, waitMs: number) => void;
  /** Starts the service again when it has gone, and says where it is now. */
  revive?: () => Promise<{ url: string; apiKey: string }>;
  /** `url` is only where the service last was, so nothing is sent before `revive` has succeeded. */
  reviveFirst?: boolean;
}

export interface Call extends CallOptions {
  /** Over HTTP/2, the calls of one sequence reach the service in order, and tell it that they belong together. */
  sequence?: string;
  method?: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
  /** Below `/api/v1`. */
  path: string;
  query?: Record<string, string | number | boolean | undefined>;
  json?: unknown;
  /** Called for each attempt. */
  body?: () => readonly Buffer[];
  contentType?: string;
  /** Told how much of the body this attempt has sent. */
  onSent?: (bytes: number) => void;
  /** Its reply may be large, so on a weak link it takes turns, as every call with a large body does. */
  largeReply?: boolean;
  /** The caller can send the body in parts, and gets `BodyTooLarge` when it should. */
  divisible?: boolean;
  /** Asked after a failed attempt. True if it got further or will ask for less, which gives it all of `retryFor` again. */
  advanced?: (error: HoldfastError) => boolean;
}

const SLICE_BYTES = MiB;
/** A body under this size goes out in one write. */
const SMALL_BYTES = 64 * KiB;
const RETRY = { first: 100, longest: 5 * SECOND };

let axios: AxiosStatic | undefined;

/** Loading it takes as long as a handshake, so the two overlap. */
async function loadAxios(route: Route): Promise<AxiosStatic> {
  route.prepare();
  await setImmediate();
  return (await import('axios')).default;
}

/** Requests to one service, with retries, time-outs on stalls and the upload limit. Every call must be safe to repeat. */
export class Transport {
  apiKey: string;
  readonly link = new LinkLimits();
  private route: Route;
  private readonly limit: RateLimit | null;
  private held: Promise<void> = Promise.resolve();
  private used: boolean;
  private closed = false;

  constructor(private readonly options: TransportOptions) {
    this.route = new Route(options.url, options);
    this.used = !!options.reviveFirst;
    this.apiKey = options.apiKey.trim();
    if (/[^\x20-\x7e]/.test(this.apiKey))
      throw new HoldfastError('usage', 'An API key holds printable ASCII characters only.');
    this.limit = options.limitUpload ? new RateLimit(options.limitUpload) : null;
  }

  get url(): string {
    return this.route.url;
  }

  get protocol(): 'HTTP/2' | 'HTTP/1.1' {
    return this.route.protocol;
  }

  /** Calls made from now on wait for `clearance`, and fail with it. */
  holdUntil(clearance: Promise<void>): void {
    (this.held = clearance).catch(() => {});
  }

  async json<T>(call: Call): Promise<T> {
    const body = await this.bytes(call);
    try {
      return (body.length > 0 ? JSON.parse(body.toString()) : undefined) as T;
    } catch {
      throw replyFailure(200, body, this.url);
    }
  }

  bytes(call: Call): Promise<Buffer> {
    return this.call(call, (reply) => collect(reply));
  }

  /** `consume` gets the body of a successful reply, and is called again if that breaks off. */
  async call<T>(call: Call, consume: (reply: ReplyBody) => Promise<T>): Promise<T> {
    const retryFor = call.retryFor ?? this.options.retryFor ?? 2 * MINUTE;
    let deadline: number | undefined;
    let askedSystem = false;
    await this.held;
    for (let failures = 0; ;) {
      await call.control?.checkpoint();
      this.requireOpen();
      // Something else may have taken the port of a service that has gone, and must not be sent the key.
      if (this.used && !this.route.connected) await this.revive();
      this.used = true;
      const { protocol } = this;
      try {
        return await this.attemptInTurn(call, consume);
      } catch (error) {
        call.control?.signal.throwIfAborted();
        if (hasCode(error, 'tls') && !askedSystem) {
          askedSystem = true;
          if (await this.route.trustSystem()) continue;
        }
        if (!isTransient(error)) throw error;
        if (this.closed || call.control?.paused) continue;
        if (call.advanced?.(error)) [deadline, failures] = [undefined, 0];
        if (hasCode(error, 'unreachable')) {
          if (this.route.failed(protocol)) continue;
          if (this.options.revive && failures++ === 0) continue;
        }
        deadline ??= performance.now() + retryFor;
        const wait = backOffDelay(RETRY, ++failures);
        if (performance.now() + wait > deadline) throw error;
        this.options.onRetry?.(error, wait);
        await sleep(wait, null, { signal: call.control?.signal }).catch(() => {});
      }
    }
  }

  close(): void {
    this.closed = true;
    this.route.disconnect();
  }

  /** Learns from each large transfer what the way to the service lets pass. */
  private async attemptInTurn<T>(call: Call, consume: (reply: ReplyBody) => Promise<T>): Promise<T> {
    const { link } = this;
    const length = totalLength(call.body?.() ?? []);
    if (length < SMALL_BYTES && !call.largeReply) return this.attempt(call, consume);
    const turn = link.takeTurn();
    const endTurn = turn && (await turn);
    try {
      if (call.divisible && length > link.largestBody) throw new BodyTooLarge('The body must go in parts.');
      return await this.attempt(call, consume).then(
        (result) => (link.passed(), result),
        (error: unknown) => {
          if (error instanceof BodyTooLarge) link.refused(length);
          else if (isBreak(error) && !call.control?.paused) link.broke(call.divisible ? length : 0, { alone: !!turn });
          throw error;
        },
      );
    } finally {
      endTurn?.();
    }
  }

  private async attempt<T>(call: Call, consume: (reply: ReplyBody) => Promise<T>): Promise<T> {
    const { route } = this;
    await route.setUp();
    axios ??= await loadAxios(route);
    this.requireOpen();
    const traffic = call.traffic ?? noTraffic();
    const body = call.json === undefined ? call.body?.() : [Buffer.from(JSON.stringify(call.json))];
    const attempt = new RunControl(call.control);
    const stallTimeout = call.stallTimeout ?? this.options.stallTimeout ?? MINUTE;
    const watchdog = setTimeout(() => {
      if (attempt.paused) return void watchdog.refresh();
      const silence = formatDuration(stallTimeout);
      attempt.cancel(new HoldfastError('timeout', `The service at ${route.url} did not answer for ${silence}.`));
      route.disconnect();
    }, stallTimeout);
    const failure = (error: unknown): unknown =>
      attempt.signal.aborted ? attempt.signal.reason : networkFailure(error, route.url, route.proxy);

    const length = totalLength(body ?? []);
    let sent = 0;
    const count = (slice: Buffer): Buffer => {
      traffic.sent += slice.length;
      sent += slice.length;
      // The end is told once it has been written, or the caller's next body would push in front of it.
      if (sent < length || route.protocol !== 'HTTP/2') call.onSent?.(sent);
      return slice;
    };
    async function* send(limit: RateLimit | null, parts: readonly Buffer[]): AsyncGenerator<Buffer> {
      for (const slice of slices(parts, Math.min(SLICE_BYTES, limit?.sliceBytes ?? Infinity))) {
        await limit?.take(slice.length);
        await attempt.checkpoint();
        watchdog.refresh();
        yield count(slice);
      }
    }
    async function* receive(reply: Readable): ReplyBody {
      try {
        for await (const pieces of replyPieces(reply)) {
          watchdog.refresh();
          traffic.received += totalLength(pieces);
          yield pieces;
          if (attempt.paused) await attempt.checkpoint();
        }
      } catch (error) {
        throw failure(error);
      }
    }

    try {
      traffic.requests++;
      const type = call.contentType ?? (call.json === undefined ? BINARY_TYPE : 'application/json');
      const atOnce = body && !this.limit && length < SMALL_BYTES;
      const reply = await axios
        .request<Readable>({
          ...route.config(!!call.sequence, () => call.onSent?.(sent)),
          adapter: 'http',
          method: call.method ?? 'GET',
          url: route.url + API_ROOT + call.path,
          params: { ...call.query, sequence: call.sequence },
          headers: {
            Authorization: this.apiKey ? `Bearer ${this.apiKey}` : false,
            'User-Agent': `holdfast/${VERSION}`,
            'Accept-Encoding': 'identity',
            [VAULT_HEADER]: this.options.vault === undefined ? false : encodeURIComponent(this.options.vault),
            'Content-Type': body ? type : false,
            ...(body && { 'Content-Length': length }),
          },
          data: atOnce
            ? count(Buffer.concat(body))
            : body && Readable.from(send(this.limit, body), { highWaterMark: 1 }),
          responseType: 'stream',
          maxRedirects: 0,
          validateStatus: null,
          signal: attempt.signal,
        })
        .catch((error: unknown) => {
          throw failure(error);
        });
      if (reply.status >= 300)
        throw replyFailure(reply.status, await collect(receive(reply.data), MiB), route.url, route.proxy);
      return await consume(receive(reply.data));
    } catch (error) {
      // Stops a body that is still going out, so that its buffers can be used again.
      attempt.cancel(error);
      throw error;
    } finally {
      clearTimeout(watchdog);
    }
  }

  private requireOpen(): void {
    if (this.closed) throw new HoldfastError('cancelled', `The connection to ${this.url} was closed.`);
  }

  private async revive(): Promise<void> {
    const found = await this.options.revive?.();
    if (!found) return;
    if (found.url !== this.url) {
      this.route.disconnect();
      this.route = new Route(found.url, this.options);
    }
    this.apiKey = found.apiKey;
  }
}

/** A large body is not copied. */
function* slices(parts: readonly Buffer[], most: number): Generator<Buffer> {
  for (const part of totalLength(parts) < SMALL_BYTES ? [Buffer.concat(parts)] : parts) {
    for (let at = 0; at < part.length; at += most) yield part.subarray(at, at + most);
  }
}

async function collect(reply: ReplyBody, most = Infinity): Promise<Buffer> {
  const parts: Buffer[] = [];
  let length = 0;
  for await (const pieces of reply) {
    for (const piece of pieces) parts.push(piece);
    if ((length += totalLength(pieces)) > most) break;
  }
  return Buffer.concat(parts);
}
