import { once } from 'node:events';
import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

/** Answers with its `status`, or never while that is null. */
export async function webhookReceiver(status) {
  const hook = { status, calls: [], url: '' };
  const server = createServer(async (req, res) => {
    const body = Buffer.concat(await req.toArray()).toString();
    const json = req.headers['content-type']?.includes('json') ? JSON.parse(body) : undefined;
    hook.calls.push({ path: req.url, headers: req.headers, body, json });
    if (hook.status) res.writeHead(hook.status, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  hook.url = `http://127.0.0.1:${server.address().port}/hook`;
  return hook;
}
