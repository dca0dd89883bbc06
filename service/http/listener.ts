import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createHttp2Server, type Http2Server, type ServerHttp2Session } from 'node:http2';
import type { AddressInfo, Socket } from 'node:net';
import { createServer as createTlsServer, type Server as TlsServer } from 'node:tls';
import { HoldfastError, messageOf, systemCode } from '../../core/base/errors';
import { KiB, MiB } from '../../core/base/limits';
import { MINUTE, SECOND } from '../../core/base/units';
import { sniffProtocol } from './sniff';

export interface ListenOptions {
  host: string;
  port: number;
  tls?: { cert: Buffer; key: Buffer };
}

export interface Listener {
  port: number;
  /** Takes no new connection, and ends those that are idle. Requests that have begun go on. */
  stopAccepting(): void;
  /** Ends every connection. */
  close(): Promise<void>;
}

/** With Node's defaults of 64 KiB, a link with a round trip of 30 ms carries 2 MiB/s. */
const STREAM_WINDOW = 4 * MiB;
const SESSION_WINDOW = 32 * MiB;
/** Room for the longest path, percent-encoded. */
const HEADER_BYTES = 128 * KiB;
const IDLE_CONNECTION = 5 * MINUTE;
const LAST_BYTES_WAIT = 250;

/** Serves HTTP/2 and HTTP/1.1 on one port: told apart by their first bytes, or by ALPN under TLS. */
export async function listen(options: ListenOptions, onRequest: RequestListener): Promise<Listener> {
  // An upload over a slow link may take any time; a body that stalls is caught where it is read.
  const front = createServer(
    { requestTimeout: 0, headersTimeout: MINUTE, keepAliveTimeout: 75 * SECOND, maxHeaderSize: HEADER_BYTES },
    onRequest,
  );
  const sessions = new Set<ServerHttp2Session>();
  const http2 = http2Server(onRequest, sessions);
  // The HTTP/1.1 server owns the port, as it enforces its time-outs only then. It gets each socket after the sniff.
  const [asHttp1] = front.listeners('connection') as [(socket: Socket) => void];
  const serve = (socket: Socket, isHttp2: boolean) =>
    isHttp2 ? http2.emit('connection', socket) : asHttp1.call(front, socket);
  const secure = options.tls && tlsServer(options.tls);
  secure?.on('secureConnection', (socket) => serve(socket, socket.alpnProtocol === 'h2'));

  const sockets = new Set<Socket>();
  front.removeAllListeners('connection').on('connection', (socket: Socket) => {
    sockets.add(socket);
    socket.on('close', () => sockets.delete(socket));
    sniffProtocol(socket, (protocol) => {
      socket.allowHalfOpen = protocol === 'http1';
      if (protocol === 'tls' && secure) return void secure.emit('connection', socket);
      serve(socket, protocol === 'http2');
      if (protocol !== 'http2') socket.resume();
    });
  });

  await once(front.listen({ host: options.host, port: options.port, backlog: 2048 }), 'listening').catch(
    (error: unknown) => Promise.reject(listenError(error, options)),
  );
  // A failed accept, as when file descriptors run out, costs that connection alone.
  front.on('error', () => {});
  const closed = new Promise((resolve) => front.once('close', resolve));
  return {
    port: (front.address() as AddressInfo).port,
    stopAccepting() {
      front.close();
      for (const session of sessions) session.close();
    },
    async close() {
      front.closeIdleConnections();
      const timer = setTimeout(() => sockets.forEach((socket) => socket.destroy()), LAST_BYTES_WAIT);
      await closed;
      clearTimeout(timer);
    },
  };
}

function http2Server(onRequest: RequestListener, sessions: Set<ServerHttp2Session>): Http2Server {
  const settings = { initialWindowSize: STREAM_WINDOW, maxConcurrentStreams: 128, maxHeaderListSize: HEADER_BYTES };
  return createHttp2Server({ settings, maxSessionMemory: 256 })
    .on('request', onRequest as () => void)
    .on('session', (session) => {
      sessions.add(session);
      session.on('close', () => sessions.delete(session));
      session.setLocalWindowSize(SESSION_WINDOW);
    })
    .setTimeout(IDLE_CONNECTION)
    .on('timeout', (session?: ServerHttp2Session) => session?.close());
}

function tlsServer(tls: NonNullable<ListenOptions['tls']>): TlsServer {
  try {
    return createTlsServer({ ...tls, ALPNProtocols: ['h2', 'http/1.1'], handshakeTimeout: 30 * SECOND }).on(
      'tlsClientError',
      (_error, socket) => socket.destroy(),
    );
  } catch (error) {
    throw new HoldfastError(
      'tls',
      `The TLS certificate and key cannot be used (${messageOf(error)}). Give a matching pair of PEM files.`,
    );
  }
}

function listenError(error: unknown, { host, port }: ListenOptions): HoldfastError {
  const taken = systemCode(error) === 'EADDRINUSE';
  const why = taken ? 'the address is already in use' : messageOf(error);
  const message = `The service cannot listen on ${host}:${port}: ${why}. Choose another address with --addr.`;
  return new HoldfastError('io', message, { systemCode: systemCode(error) }, { cause: error });
}
