import type { OutgoingHttpHeaders } from 'node:http';
import { connect, type ClientHttp2Session, type ClientHttp2Stream } from 'node:http2';
import { systemCode } from '../../core/errors';
import { MiB } from '../../core/limits';

/** Node's default windows of 64 KiB would hold a 30 ms link to 2 MiB/s. */
const STREAM_WINDOW = 16 * MiB;
const SESSION_WINDOW = 64 * MiB;

interface RequestOptions {
  method: string;
  path: string;
  headers: OutgoingHttpHeaders;
}

/** One HTTP/2 connection, made again when it breaks, in the shape that axios takes as its `transport`. */
export class Http2Channel {
  private session: ClientHttp2Session | null = null;
  /** The last connection was accepted, but the other side did not answer in HTTP/2. */
  refused = false;

  constructor(
    private readonly origin: string,
    private readonly ca?: string[],
  ) {}

  request({ method, path, headers }: RequestOptions, onResponse: (response: unknown) => void): ClientHttp2Stream {
    const stream = this.open().request({ ...headers, ':method': method, ':path': path });
    let answered = false;
    stream.once('response', ({ ':status': statusCode, ...rest }) => {
      answered = true;
      onResponse(Object.assign(stream, { statusCode, headers: rest }));
    });
    // When the connection drops, Node closes its streams without an error.
    stream.once('close', () => {
      if (!answered)
        stream.emit('error', Object.assign(new Error('the connection was closed'), { code: 'ECONNRESET' }));
    });
    return stream;
  }

  get connected(): boolean {
    return !!this.session && !this.session.closed && !this.session.destroyed;
  }

  close(): void {
    this.session?.destroy();
    this.session = null;
  }

  private open(): ClientHttp2Session {
    if (this.session && this.connected) return this.session;
    const session = connect(this.origin, {
      ca: this.ca,
      maxSessionMemory: 256,
      settings: { initialWindowSize: STREAM_WINDOW, maxFrameSize: MiB, enablePush: false },
    });
    this.refused = false;
    session.once('connect', () => {
      this.refused = true;
      if (!session.destroyed) session.setLocalWindowSize(SESSION_WINDOW);
    });
    session.once('remoteSettings', () => (this.refused = false));
    // Each stream gets the error too, and reports it.
    session.on('error', (error) => (this.refused ||= /NO_APPLICATION_PROTOCOL/.test(systemCode(error) ?? '')));
    return (this.session = session);
  }
}
