import type { Socket } from 'node:net';
import { MINUTE } from '../../core/base/units';

const HTTP2_PREFACE = 'PRI * HTTP/2.0';
const TLS_HANDSHAKE = 0x16;

/** Looks at a connection's first bytes, puts them back, and hands on the paused socket. */
export function sniffProtocol(socket: Socket, then: (protocol: 'http1' | 'http2' | 'tls') => void): void {
  let seen = Buffer.alloc(0);
  const drop = () => socket.destroy();
  const onData = (data: Buffer) => {
    seen = Buffer.concat([seen, data]);
    const start = seen.toString('latin1', 0, HTTP2_PREFACE.length);
    if (start !== HTTP2_PREFACE && HTTP2_PREFACE.startsWith(start)) return;
    socket.off('data', onData).off('end', drop).off('timeout', drop).setTimeout(0).pause().unshift(seen);
    then(seen[0] === TLS_HANDSHAKE ? 'tls' : start === HTTP2_PREFACE ? 'http2' : 'http1');
  };
  socket.on('data', onData).on('end', drop).on('error', drop).setTimeout(MINUTE, drop);
}
