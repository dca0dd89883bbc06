import { connect, type Socket } from 'node:net';
import { parseUrl } from '../base/address';
import { proxyFor } from './proxy';

const dialled = new Map<string, Socket>();

/** Starts the TCP handshake, so that it runs while HTTP/2 and the engine are loaded. It sends nothing. */
export async function dialEarly(address: string, proxy?: string | false): Promise<void> {
  const url = parseUrl(address, 'The service address');
  if (proxyFor(url, { proxy }) || dialled.has(url.origin)) return;
  const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  // After a failure the usual way is taken, and reports it.
  const socket = connect({ host: hostOf(url), port }).on('error', () => {});
  dialled.set(url.origin, socket.unref());
  // Node connects on the next tick, which loading would put off.
  await new Promise((ticked) => process.nextTick(ticked));
}

export function takeDialled(origin: string): Socket | undefined {
  const socket = dialled.get(origin);
  dialled.delete(origin);
  return socket?.destroyed ? undefined : socket?.ref();
}

export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|]$/g, '');
}
