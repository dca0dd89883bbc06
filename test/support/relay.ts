import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { afterFile } from './after-file';

/** A TCP relay on loopback that counts the bytes that clients really send, headers and all. */
export async function startRelay(port: number) {
  const sockets = new Set<Socket>();
  let sent = 0;
  let limit = { bytes: Infinity, reached: () => {} };
  const server = createServer({ noDelay: true }, (client) => {
    const service = connect({ port, host: '127.0.0.1', noDelay: true });
    for (const [socket, other] of [
      [client, service],
      [service, client],
    ] as const) {
      sockets.add(socket);
      socket.on('error', () => other.destroy()).on('close', () => sockets.delete(socket));
      socket.pipe(other);
    }
    client.on('data', (data) => {
      sent += data.length;
      if (sent < limit.bytes) return;
      client.unpipe(service).pause();
      limit.reached();
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => sockets.forEach((socket) => socket.destroy());
  afterFile(() => {
    cut();
    server.close();
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** The bytes sent since the last call. */
    takeCount(): number {
      const count = sent;
      sent = 0;
      return count;
    },
    /** Resolves when this much has been sent, and passes nothing on from then until `release`. */
    stallAt: (bytes: number) => new Promise<void>((reached) => (limit = { bytes, reached })),
    /** Drops the stalled connections, and lets new ones through. */
    release(): void {
      limit = { bytes: Infinity, reached: () => {} };
      cut();
    },
  };
}
