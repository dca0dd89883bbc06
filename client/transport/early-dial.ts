import { connect, type Socket } from 'node:net';
import { ADDRESS_TIMEOUT } from '../../core/base/limits';
import { parseUrl } from '../base/address';
import { proxyFor } from './proxy';

/** Options for every connection. A library must not change the default of the program around it. */
export const PATIENT_DIAL = { autoSelectFamilyAttemptTimeout: ADDRESS_TIMEOUT };

const dialled = new Map<string, Socket>();

/** Starts the TCP handshake, so that it runs while HTTP/2 and the engine are loaded. It sends nothing. */
export async function dialEarly(address: string, proxy?: string | false): Promise<void> {
  const url = parseUrl(address, 'The service address');
  if (proxyFor(url, { proxy }) || dialled.has(url.origin)) return;
  // After a failure the usual way is taken, and reports it.
  const socket = dial(url).on('error', () => {});
  dialled.set(url.origin, socket.unref());
  // Node connects on the next tick, which loading would put off.
  await new Promise((ticked) => process.nextTick(ticked));
}

export function dial(url: URL): Socket {
  const port = Number(url.port || (url.protocol === 'https:' ? 443 : 80));
  return connect({ host: hostOf(url), port, ...PATIENT_DIAL });
}

export function takeDialled(origin: string): Socket | undefined {
  const socket = dialled.get(origin);
  dialled.delete(origin);
  return socket?.destroyed ? undefined : socket?.ref();
}

export function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|]$/g, '');
}
