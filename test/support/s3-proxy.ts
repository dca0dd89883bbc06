import { once } from 'node:events';
import { createServer, request, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** Answers one request itself, or hands it on with `pass`, perhaps with another body or only part of the reply. */
export type Fault = (res: ServerResponse, pass: (change?: { body?: Buffer; replyBytes?: number }) => void) => void;

/** Stands before the test gateway, lists the requests, and applies each of `faults` to one of them. */
export async function s3Proxy() {
  const requests: { method: string; path: string }[] = [];
  const faults: Fault[] = [];
  const handle = async (req: IncomingMessage, res: ServerResponse) => {
    const { method = '', url: path = '', headers } = req;
    requests.push({ method, path });
    const given: Buffer = await buffer(req);
    const pass = ({ body = given, replyBytes = 0 } = {}) =>
      request(process.env.TEST_S3!, { method, path, headers }, (reply) => {
        res.writeHead(reply.statusCode!, reply.headers);
        if (!replyBytes) reply.pipe(res);
        else void buffer(reply).then((bytes) => res.write(bytes.subarray(0, replyBytes)));
      })
        .on('error', () => res.destroy())
        .end(body);
    (faults.shift() ?? (() => pass()))(res, pass);
  };
  const server = createServer((req, res) => void handle(req, res).catch(() => res.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  server.unref().on('connection', (socket) => socket.unref());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, requests, faults };
}
