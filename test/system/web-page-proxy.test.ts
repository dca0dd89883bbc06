import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { DAY } from '../../core/base/units';
import { startSite } from '../support/browser';
import { picture } from '../support/images';
import { scratch } from '../support/scratch';
import { PROXY_URL } from '../support/site';
import { writeFiles } from '../support/write-files';

test("over HTTPS below nginx's prefix, the page uploads, downloads, and makes, copies and revokes a link", async ({
  onTestFinished,
}) => {
  const site = await startSite({ proxy: true });
  onTestFinished(() => site.close());
  const files = { 'é 1.bin': randomBytes(3 * MiB), 'photo.png': picture(400, 200) };
  const folder = writeFiles(scratch(), files);
  const { page, press, downloadBy, api, inspect, faults } = await site.open(PROXY_URL.slice(0, -1));
  await page.getByLabel('Name of a new source').fill('inbox');
  await press('New source');
  const [chooser] = await Promise.all([page.waitForEvent('filechooser'), press('Upload files')]);
  await chooser.setFiles(Object.keys(files).map((name) => join(folder, name)));
  await page.getByText('2 items').waitFor();
  await page.locator('.mark img').waitFor();
  await inspect('uploaded');
  const expectFile = async (act) => {
    const download = await downloadBy(act);
    expect(readFileSync(await download.path()).equals(files['é 1.bin'])).toBe(true);
  };
  await expectFile(() => page.getByLabel('Download é 1.bin').click());

  await page.getByLabel('Share é 1.bin').click();
  await page.getByLabel('The link works for').selectOption('7 days');
  await inspect('share');
  await press('Make link');
  const link = await page.getByLabel('Link', { exact: true }).inputValue();
  expect(link.startsWith(`${PROXY_URL}api/v1/shared/file/`)).toBe(true);
  await press('Copy');
  await page.getByText('Copied').waitFor();
  await inspect('shared');
  await press('Done');
  await page.getByLabel('Filter by name').focus();
  await page.keyboard.press('Control+v');
  await expect.poll(() => page.getByLabel('Filter by name').inputValue(), { timeout: 30_000 }).toBe(link);
  const [{ createdAt, expiresAt, snapshot }, ...others] = (await api('GET', '/links')).links;
  expect([Math.round((Date.parse(expiresAt) - Date.parse(createdAt)) / DAY), others]).toEqual([7, []]);
  expect(Date.parse((await api('GET', `/snapshots/${snapshot}`)).keepUntil)).toBeGreaterThan(Date.now() + 6 * DAY);
  await expectFile(() => page.evaluate((href) => void (globalThis.location.href = href), link));

  await page.getByRole('link', { name: 'Links' }).click();
  await page.getByRole('link', { name: 'inbox/é 1.bin' }).waitFor();
  await inspect('links');
  await page.getByLabel('Revoke the link').click();
  await press('Revoke');
  await page.getByText('No links').waitFor();
  await page.goto(link);
  await page.getByText('This link was revoked').waitFor();
  await inspect('revoked');
  expect(faults).toEqual([]);
});
