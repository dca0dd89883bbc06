import { randomBytes } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { UI_TIMEOUT } from '../support/chromium';
import { launchFirefox } from '../support/firefox';
import { picture } from '../support/images';
import { scratch } from '../support/scratch';
import { PAGE_KEY, serveSite, TLS_URL, UNREADABLE } from '../support/site';
import { writeFiles } from '../support/write-files';

test("Firefox, on the service's own HTTPS, browses, uploads, downloads, shares, invites and joins", async ({
  onTestFinished,
}) => {
  const downloads = scratch();
  const preferences = {
    'browser.download.dir': downloads,
    'browser.download.folderList': 2,
    'browser.download.alwaysOpenPanel': false,
    // Dark, as the tests in Chromium are light.
    'layout.css.prefers-color-scheme.content-override': 0,
  };
  const site = await serveSite((network, root) => launchFirefox(network, root, preferences), { tls: true });
  onTestFinished(() => site.close());
  const many = Object.fromEntries(Array.from({ length: 1200 }, (_, n) => [`${n + 1}.txt`, '']));
  await site.holdfast(['backup', writeFiles(scratch(), many), '--name', 'many']).done;

  const page = await site.browser.newPage();
  page.setDefaultTimeout(UI_TIMEOUT);
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  const sees = (text) =>
    page.waitForFunction((wanted) => globalThis.document.body?.innerText.includes(wanted), {}, text);
  const click = (selector) => page.locator(selector).click();
  const press = (text) => click(`::-p-xpath((//vscode-button[normalize-space()="${text}"][not(@hidden)])[last()])`);
  const enter = async (selector, text) => {
    await click(selector);
    await page.keyboard.type(text);
    await page.keyboard.press('Enter');
  };
  const valueOf = async (selector) => (await page.waitForSelector(selector)).evaluate(({ value }) => value);
  const inspect = async (name) => {
    const folder = process.env.HOLDFAST_SCREENSHOTS;
    for (const width of [390, 1200]) {
      await page.setViewport({ width, height: 800 });
      expect(await page.evaluate(UNREADABLE), `${name} at ${width} px`).toEqual([]);
      if (folder) await page.screenshot({ path: join(folder, `firefox-${name}-${width}.png`) });
    }
  };

  await page.goto(`${TLS_URL}#/many/latest`);
  await enter('input[type=password]', PAGE_KEY);
  await sees('1,200 items');
  await inspect('folder');
  await page.evaluate('scrollTo(0, 1000 * 39)');
  const far = 'a[href$="/1005.txt"]';
  const topOfFar = async () => (await (await page.waitForSelector(far)).boundingBox()).y;
  const top = await topOfFar();
  await click(far);
  await sees('This file is empty');
  await page.evaluate('history.back()');
  await sees('1,200 items');
  expect(Math.abs((await topOfFar()) - top)).toBeLessThan(2);

  await click('.tabs a[href="#/"]');
  await enter('[aria-label="Name of a new source"]', 'inbox');
  const files = { 'é.bin': randomBytes(9 * MiB), 'photo.png': picture(400, 200) };
  const folder = writeFiles(scratch(), files);
  await press('Upload files');
  await (await page.$('input[type=file]')).uploadFile(...Object.keys(files).map((name) => join(folder, name)));
  await sees('2 items');
  await page.waitForSelector('.mark img');
  await inspect('uploaded');
  await click('[aria-label="Download é.bin"]');
  const saved = join(downloads, 'é.bin');
  await expect
    .poll(() => existsSync(saved) && readFileSync(saved).equals(files['é.bin']), { timeout: UI_TIMEOUT })
    .toBe(true);

  await click('[aria-label="Share é.bin"]');
  await press('Make link');
  const link = await valueOf('dialog .copy input');
  await press('Copy');
  await sees('Copied');
  await inspect('shared');
  await press('Revoke');
  await page.waitForSelector('dialog', { hidden: true });

  await click('.tabs a[href="#/:admin"]');
  await click('a[href="#/:admin/vaults/default"]');
  await sees('Invitations');
  await inspect('admin-vault');
  await press('Invite a teammate');
  await enter('dialog input', 'laptop');
  await page.goto(await valueOf('dialog .copy input'));
  await sees('You are invited to default');
  await inspect('join');
  await press('Join in this browser');
  await press('Open the vault');
  await sees('key that may add');
  await page.goto(link);
  await sees('This link was revoked');
  expect(faults).toEqual([]);
}, 400_000);
