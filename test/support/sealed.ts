import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { backup } from '../../client/api/index';
import { recoveryKeyOf } from '../../client/seal/master-key';
import { makeSeal } from '../../client/seal/seal-text';
import { rawApi } from './raw-api';
import { snapshotContents, workbench } from './workbench';

export const PASSPHRASE = 'café horse battery staple';
export const MASTER = Buffer.alloc(32, 7);
export const RECOVERY_KEY = recoveryKeyOf(MASTER);
export const SEAL = await makeSeal(MASTER, PASSPHRASE);

/** A workbench on a sealed vault. Its clients give the recovery key, which spares each test the slow function. */
export async function sealedBench(files = {}) {
  const bench = await workbench(files);
  await rawApi(bench.service).call('PUT', '/seal', { seal: SEAL, replaces: null });
  const client = (options = {}) => bench.client({ passphrase: RECOVERY_KEY, ...options });
  const connection = await client();
  return {
    ...bench,
    client,
    connection,
    backUp: (options = {}) => backup(connection, { path: bench.folder, ...options }),
    contents: (snapshot) => snapshotContents(connection, snapshot),
  };
}

/** The names and bytes of every file below a folder. */
export function everythingIn(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  const paths = files.map((entry) => join(entry.parentPath, entry.name));
  return Buffer.concat(paths.flatMap((path) => [Buffer.from(path.slice(folder.length)), readFileSync(path)]));
}

/** Stands in front of a test service on loopback. It records all that passes, and `lie` may change any JSON reply. */
export async function goBetween(service) {
  const seen = [];
  const between = { url: '', requests: [], lie: (_path, json) => json, wire: () => Buffer.concat(seen) };
  const server = createServer(async (req, res) => {
    const body = Buffer.concat(await req.toArray());
    const onward = request(service.url + req.url, { method: req.method, headers: req.headers, agent: false });
    const [reply] = await once(onward.end(body), 'response');
    let bytes = Buffer.concat(await reply.toArray());
    seen.push(Buffer.from(`${decodeURIComponent(req.url)} ${req.rawHeaders}`), body, bytes);
    const path = req.url.replace('/api/v1', '');
    between.requests.push(`${req.method} ${path}`);
    const type = reply.headers['content-type'] ?? 'text/plain';
    if (type.startsWith('application/json')) bytes = Buffer.from(JSON.stringify(between.lie(path, JSON.parse(bytes))));
    res.writeHead(reply.statusCode, { 'content-type': type }).end(bytes);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  between.url = `http://127.0.0.1:${server.address().port}`;
  const stop = () => void server.close().closeAllConnections();
  onTestFinished(stop);
  return Object.assign(between, { stop });
}
