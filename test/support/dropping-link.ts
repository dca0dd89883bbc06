import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP relay on loopback. Each connection passes `bytes` one way, and is then cut. With `silence`, the first one hangs. */
export async function droppingLink(port: number, way: 'up' | 'down', bytes: number, { silence = false } = {}) {
  const sockets = new Set<Socket>();
  const link = { url: '', breaks: 0 };
  const server = createServer({ noDelay: true }, (client) => {
    const service = connect({ port, host: '127.0.0.1', noDelay: true });
    const [from, to] = way === 'up' ? [client, service] : [service, client];
    const cut = () => [client, service].forEach((socket) => socket.destroy());
    for (const socket of [client, service]) sockets.add(socket.on('error', cut).on('close', cut));
    to.pipe(from);
    let left = silence && link.breaks > 0 ? Infinity : bytes;
    from.on('data', (data: Buffer) => {
      if (left <= 0) return;
      const passed = data.subarray(0, Math.min(left, data.length));
      if ((left -= data.length) > 0) return void to.write(passed);
      link.breaks++;
      to.write(passed, () => silence || cut());
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    sockets.forEach((socket) => socket.destroy());
    server.close();
  });
  link.url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  return link;
}
