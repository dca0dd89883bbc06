import type { OutgoingHttpHeaders } from 'node:http';
import { connect, type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import { isIP, type Socket } from 'node:net';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { systemCode } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { dial, hostOf, takeDialled } from './early-dial';

/** Node's default windows of 64 KiB would hold a 30 ms link to 2 MiB/s. */
const STREAM_WINDOW = 16 * MiB;
const SESSION_WINDOW = 64 * MiB;
/** Above a save's body, and below a pack's. */
const BULK_BYTES = 768 * KiB;

export interface RequestOptions {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
}

/**
 * An HTTP/2 connection, made again when it breaks, whose requests have the shape that axios needs. Large bodies fill the
 * system's buffers for that connection with megabytes, so small requests pass them on a second one.
 */
export class Http2Channel {
  private session: ClientHttp2Session | null = null;
  private bypass: { session: ClientHttp2Session; ready: boolean } | null = null;
  private bulkRequests = 0;
  /** The last connection was accepted, but the other side did not answer in HTTP/2. */
  refused = false;

  constructor(
    private readonly origin: string,
    private readonly ca?: string[],
  ) {}

  /** Requests that are `inOrder` never pass each other. */
  request(
    { method, path, headers }: RequestOptions,
    onResponse: (response: unknown) => void,
    inOrder: boolean,
  ): ClientHttp2Stream {
    const bulk = Number(headers['Content-Length']) >= BULK_BYTES;
    const stream = this.sessionFor(bulk, inOrder).request({ ...headers, ':method': method, ':path': path });
    if (bulk) this.bulkRequests++;
    let answered = false;
    stream.once('response', ({ ':status': statusCode, ...rest }) => {
      answered = true;
      onResponse(Object.assign(stream, { statusCode, headers: rest }));
    });
    // When the connection drops, Node closes its streams without an error.
    stream.once('close', () => {
      if (bulk) this.bulkRequests--;
      if (!answered)
        stream.emit('error', Object.assign(new Error('the connection was closed'), { code: 'ECONNRESET' }));
    });
    return stream;
  }

  get connected(): boolean {
    return isOpen(this.session);
  }

  /** Starts to connect, unless that is done. */
  open(): ClientHttp2Session {
    if (this.session && this.connected) return this.session;
    const session = this.connect();
    this.refused = false;
    session.once('connect', () => (this.refused = true));
    session.once('remoteSettings', () => (this.refused = false));
    session.on('error', (error) => (this.refused ||= /NO_APPLICATION_PROTOCOL/.test(systemCode(error) ?? '')));
    return (this.session = session);
  }

  close(): void {
    this.session?.destroy();
    this.bypass?.session.destroy();
    this.session = this.bypass = null;
  }

  /** No request waits for the second connection: it is used once it is there. */
  private sessionFor(bulk: boolean, inOrder: boolean): ClientHttp2Session {
    if (!isOpen(this.bypass?.session)) this.bypass = null;
    if (bulk && this.connected && !this.bypass) {
      const bypass = (this.bypass = { session: this.connect(), ready: false as boolean });
      bypass.session.once('remoteSettings', () => (bypass.ready = true));
    }
    return !bulk && !inOrder && this.bulkRequests > 0 && this.bypass?.ready ? this.bypass.session : this.open();
  }

  private connect(): ClientHttp2Session {
    const session = connect(this.origin, {
      createConnection: (url: URL) => {
        const socket = takeDialled(this.origin) ?? dial(url);
        return url.protocol === 'https:' ? this.secure(socket, hostOf(url)) : socket;
      },
      maxSessionMemory: 256,
      settings: { initialWindowSize: STREAM_WINDOW, maxFrameSize: MiB, enablePush: false },
    });
    session.once('connect', () => !session.destroyed && session.setLocalWindowSize(SESSION_WINDOW));
    // Each stream gets the error too, and reports it.
    return session.on('error', () => {});
  }

  private secure(socket: Socket, host: string): TLSSocket {
    return connectTls({ socket, host, servername: isIP(host) ? undefined : host, ca: this.ca, ALPNProtocols: ['h2'] });
  }
}

function isOpen(session?: ClientHttp2Session | null): boolean {
  return !!session && !session.closed && !session.destroyed;
}
