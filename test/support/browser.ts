import { join } from 'node:path';
import { launchChromium, UI_TIMEOUT } from './chromium';
import { BIN } from './cli';
import { scratch } from './scratch';
import { Network } from './vscode-network';

const PORT = 8420;
export const PAGE_KEY = 'key-of-the-page-tests';
export const SECURE_URL = `http://127.0.0.1:${PORT}/`;
/** The same service under a name, which makes it plain HTTP to the browser: no `crypto.subtle`. */
export const PLAIN_URL = `http://holdfast.test:${PORT}/`;

/** The built service and a real Chromium, in a network namespace that has only loopback. Call `close` when done. */
export async function startSite() {
  const network = await Network.create();
  const root = scratch();
  const env = { PATH: process.env.PATH, HOLDFAST_HOME: root, HOLDFAST_API_KEY: PAGE_KEY, HOLDFAST_SERVER: SECURE_URL };
  const holdfast = (args, more = {}) => network.start([process.execPath, BIN, ...args], { env: { ...env, ...more } });
  try {
    const [browser] = await Promise.all([
      launchChromium(network, root, {
        args: ['--host-resolver-rules=MAP holdfast.test 127.0.0.1', '--no-proxy-server'],
      }),
      holdfast(['serve', '--addr', `127.0.0.1:${PORT}`, '--store', join(root, 'store'), '--json']).printed(/"url"/),
    ]);

    /** A tab in a profile of its own. `faults` collects script errors, dialogs and breaches of the page's policy. */
    async function open(url, { key = PAGE_KEY, ...options } = {}) {
      const context = await browser.newContext({ viewport: { width: 1200, height: 760 }, ...options });
      context.setDefaultTimeout(UI_TIMEOUT);
      const page = await context.newPage();
      const [faults, requests] = [[], []];
      page.on('pageerror', (error) => faults.push(error.message));
      page.on('console', (message) => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
      page.on('request', (request) => requests.push(`${request.method()} ${request.url()}`));
      page.on('dialog', (dialog) => {
        if (dialog.type() !== 'beforeunload') faults.push(`dialog: ${dialog.message()}`);
        return dialog.accept();
      });
      const press = (text) =>
        page.locator('vscode-button:visible', { hasText: new RegExp(`^\\s*${text}\\s*$`) }).click();
      const signIn = async (typed) => {
        await page.getByLabel('API key').fill(typed);
        await page.keyboard.press('Enter');
      };
      const pick = async (...files) => {
        const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press('Upload files')]);
        await chooser.setFiles(files);
      };
      const downloadBy = async (act) => (await Promise.all([page.waitForEvent('download'), act()]))[0];
      /** Calls the API from inside the namespace. */
      const api = (method, path, body = undefined) =>
        page.evaluate(
          async ([method, path, body, key]) => {
            const headers = { authorization: `Bearer ${key}`, 'content-type': 'application/json' };
            const reply = await fetch(`/api/v1${path}`, { method, headers, body });
            if (!reply.ok) throw new Error(await reply.text());
            return reply.status === 204 ? null : reply.json();
          },
          [method, path, JSON.stringify(body), key],
        );
      await page.goto(url);
      if (key) await signIn(key);
      return { page, faults, requests, press, signIn, pick, downloadBy, api };
    }
    const close = () => browser.close().finally(() => network.close());
    return { holdfast, open, close };
  } catch (error) {
    network.close();
    throw error;
  }
}
