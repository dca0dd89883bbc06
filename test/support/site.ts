import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loopbackCertificate } from './certificate';
import { BIN } from './cli';
import { scratch } from './scratch';
import { Network } from './vscode-network';

const PORT = 8420;
export const PAGE_KEY = 'key-of-the-page-tests';
export const SECURE_URL = `http://127.0.0.1:${PORT}/`;
/** The same service under a name, which makes it plain HTTP to the browser: no `crypto.subtle`. */
export const PLAIN_URL = `http://holdfast.test:${PORT}/`;

export const TLS_URL = `https://127.0.0.1:${PORT}/`;
/** nginx as it comes, with its limit of 1 MiB on a body. It takes the prefix with or without its slash. */
export const PROXY_URL = 'https://127.0.0.1:8443/backups/';

const nginxSettings = (root) => `
  daemon off; master_process off; pid ${root}/nginx.pid; error_log stderr notice; events {}
  http {
    access_log off;
    ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${root}/${kind};`).join(' ')}
    server {
      listen 127.0.0.1:8443 ssl; ssl_certificate ${root}/cert.pem; ssl_certificate_key ${root}/key.pem;
      location /backups/ { proxy_pass ${SECURE_URL}; }
      location = /backups { proxy_pass ${SECURE_URL}; }
    }
  }`;

/**
 * The built service and the browser that `launch` starts, in a network namespace that has only loopback. `tls` has the
 * service speak HTTPS, `proxy` puts nginx in front of it, and `replica` starts a second service that it copies to.
 * Call `close` when done.
 */
export async function serveSite(launch, { tls = false, proxy = false, replica = false } = {}) {
  const network = await Network.create();
  const root = scratch();
  const [cert, key, store] = ['cert.pem', 'key.pem', 'store'].map((name) => join(root, name));
  const env = {
    PATH: process.env.PATH,
    HOLDFAST_HOME: root,
    HOLDFAST_API_KEY: PAGE_KEY,
    HOLDFAST_SERVER: tls ? TLS_URL : SECURE_URL,
    ...(tls && { NODE_EXTRA_CA_CERTS: cert }),
    ...(replica && { HOLDFAST_REPLICA_KEY: PAGE_KEY }),
  };
  const holdfast = (args, more = {}) => network.start([process.execPath, BIN, ...args], { env: { ...env, ...more } });
  try {
    const made = await loopbackCertificate();
    writeFileSync(cert, made.cert);
    writeFileSync(key, made.key);
    writeFileSync(join(root, 'nginx.conf'), nginxSettings(root));
    const serve = (port, folder, ...flags) =>
      holdfast(['serve', '--addr', `127.0.0.1:${port}`, '--store', folder, '--json', ...flags]).printed(/"url"/);
    const flags = tls ? ['--tls-cert', cert, '--tls-key', key] : [];
    if (replica) {
      await serve(PORT + 1, join(root, 'replica'));
      flags.push('--replica', `http://127.0.0.1:${PORT + 1}`, '--replica-every', '1h');
    }
    const [browser] = await Promise.all([
      launch(network, root),
      serve(PORT, store, ...flags),
      proxy && network.start(['sh', '-c', `exec nginx -e stderr -c ${root}/nginx.conf 2>&1`]).printed(/nginx\/\d/),
    ]);
    return { browser, holdfast, store, close: () => browser.close().finally(() => network.close()) };
  } catch (error) {
    network.close();
    throw error;
  }
}

/** A script for a page. It lists what sticks out, is cut off, or is squeezed into a column of letters. */
export const UNREADABLE = `(() => {
  const found = document.documentElement.scrollWidth > innerWidth ? ['the page scrolls sideways'] : [];
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  for (let text; (text = texts.nextNode()); ) {
    const range = document.createRange();
    range.selectNode(text);
    const lines = [...range.getClientRects()].filter(({ width }) => width > 0);
    const isClippedOnPurpose = text.parentElement.closest('.timeline small, .transfer-title, .transfer-current, option');
    if (lines.length > 2 && text.length / lines.length < 6) found.push('squeezed: ' + text.data);
    if (!isClippedOnPurpose && lines.some(({ right }) => right > innerWidth + 1)) found.push('cut off: ' + text.data);
  }
  return found;
})()`;
