import { join } from 'node:path';
import { expect } from 'vitest';
import { launchChromium, UI_TIMEOUT } from './chromium';
import { PAGE_KEY, serveSite, UNREADABLE } from './site';

/** The service, as `serveSite` starts it, with a real Chromium. */
export async function startSite(options = {}) {
  const args = ['--host-resolver-rules=MAP holdfast.test 127.0.0.1', '--no-proxy-server'];
  const { browser, ...site } = await serveSite((network, root) => launchChromium(network, root, { args }), options);

  /** A tab in a profile of its own. `faults` collects script errors, dialogs and breaches of the page's policy. */
  async function open(url, { key = PAGE_KEY, ...options } = {}) {
    const context = await browser.newContext({
      viewport: { width: 1200, height: 760 },
      ignoreHTTPSErrors: true,
      ...options,
    });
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
    /** An open dialog is last in the page, and is all that can be pressed. */
    const button = (text) => page.locator('vscode-button:visible', { hasText: new RegExp(`^\\s*${text}\\s*$`) }).last();
    const press = async (text) => {
      await button(text).click();
    };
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
          const reply = await fetch(`api/v1${path}`, { method, headers, body });
          if (!reply.ok) throw new Error(await reply.text());
          return reply.status === 204 ? null : reply.json();
        },
        [method, path, JSON.stringify(body), key],
      );
    /**
     * Checks that the page is readable, also on a phone, upright and on its side. With `HOLDFAST_SCREENSHOTS`, it saves
     * pictures of each in that folder, light and dark.
     */
    const inspect = async (name) => {
      const [wide, folder] = [page.viewportSize(), process.env.HOLDFAST_SCREENSHOTS];
      for (const size of [{ width: 390, height: 800 }, { width: 800, height: 390 }, wide]) {
        await page.setViewportSize(size);
        expect(await page.evaluate(UNREADABLE), `${name} at ${size.width} px`).toEqual([]);
        for (const colorScheme of folder ? ['dark', 'light'] : []) {
          await page.emulateMedia({ colorScheme });
          const path = join(folder, `chromium-${name}-${size.width}-${colorScheme}.png`);
          await page.screenshot({ path, fullPage: name.startsWith('admin') });
        }
      }
    };
    await page.goto(url);
    if (key) await signIn(key);
    return { page, faults, requests, button, press, signIn, pick, downloadBy, api, inspect };
  }
  return { ...site, open };
}
