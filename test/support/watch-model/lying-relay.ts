import { once } from 'node:events';
import { connect, createServer, type IncomingHttpHeaders, type ServerHttp2Session } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { afterFile } from '../after-file';

const PAGE = '<!doctype html><title>Sign in</title>';

/** What proxies, captive portals and the wrong server answer. None of these passes the request on. */
const FALSE_REPLIES = {
  '302': { status: 302, type: 'text/html', body: PAGE },
  '404': { status: 404, type: 'text/html', body: PAGE },
  '500': { status: 500, type: 'text/plain', body: 'Internal Server Error' },
  '530': { status: 530, type: 'text/plain', body: 'error code: 1033' },
  '200 with HTML': { status: 200, type: 'text/html', body: PAGE },
  '200 with {"ok":true}': { status: 200, type: 'application/json', body: '{"ok":true}' },
  '200 with []': { status: 200, type: 'application/json', body: '[]' },
  '200 with no body': { status: 200, type: 'application/json', body: '' },
};

export type Lie = keyof typeof FALSE_REPLIES | 'a dropped reply';
export const LIES = [...Object.keys(FALSE_REPLIES), 'a dropped reply', 'a dropped reply'] as Lie[];

/** An HTTP/2 relay on loopback, in front of the service at `serviceUrl()`. `lieFor` decides on each request. */
export async function startLyingRelay(serviceUrl: () => string, lieFor: (request: IncomingHttpHeaders) => Lie | null) {
  const sessions = new Set<ServerHttp2Session>();
  const server = createServer({ settings: { initialWindowSize: 2 ** 22 }, maxSessionMemory: 256 });
  server.on('connection', (socket) => socket.setNoDelay());
  server.on('session', (session) => {
    const service = connect(serviceUrl());
    sessions.add(session);
    // The client's connection lasts as long as the service's, so it sees a death as it would with no relay.
    service.on('error', () => {}).on('close', () => session.destroy());
    session.on('error', () => {}).on('close', () => (sessions.delete(session), service.destroy()));
    session.on('stream', (request, headers) => {
      request.on('error', () => {});
      const lie = lieFor(headers);
      if (lie && lie !== 'a dropped reply') {
        const { status, type, body } = FALSE_REPLIES[lie];
        request.resume().respond({ ':status': status, 'content-type': type, location: '/sign-in' });
        return void request.end(body);
      }
      if (service.closed || service.destroyed) return session.destroy();
      const passed = service.request(headers, { endStream: false }).on('error', () => session.destroy());
      request.on('close', () => passed.close()).pipe(passed);
      passed.on('response', (reply) => {
        if (lie) return session.destroy();
        if (request.closed || request.destroyed) return;
        request.respond(reply);
        passed.pipe(request);
      });
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  afterFile(() => {
    for (const session of sessions) session.destroy();
    server.close();
  });
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
