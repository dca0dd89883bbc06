import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/** A TCP relay on loopback to the server that `url` names, which the test can cut or silence. */
export async function breakableLink(url: string) {
  const sockets = new Set<Socket>();
  let state: 'up' | 'cut' | 'silent' = 'up';
  let turnedAway = 0;
  const hold = (socket: Socket) => {
    sockets.add(socket);
    return socket.on('error', () => {}).on('close', () => sockets.delete(socket));
  };
  const server = createServer({ noDelay: true }, (client) => {
    hold(client);
    if (state !== 'up') turnedAway++;
    if (state === 'cut') client.destroy();
    if (state !== 'up') return;
    const target = hold(connect({ port: Number(new URL(url).port), host: '127.0.0.1', noDelay: true }));
    client.on('error', () => target.destroy()).pipe(target);
    target.on('error', () => client.destroy()).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const set = (next: typeof state) => {
    state = next;
    for (const socket of sockets) {
      if (next === 'silent') socket.unpipe().pause();
      else socket.destroy();
    }
  };
  onTestFinished(() => {
    set('cut');
    server.close();
  });
  const through = url.replace(/127\.0\.0\.1:\d+/, `127.0.0.1:${(server.address() as AddressInfo).port}`);
  return { url: through, set, turnedAway: () => turnedAway };
}
