import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { PAGE_KEY, PLAIN_URL, SECURE_URL, startSite } from '../support/browser';
import { picture } from '../support/images';
import { scratch } from '../support/scratch';
import { writeFiles } from '../support/write-files';

const MARKUP = '<img src=x onerror=alert(1)> & "q" #1 100%';
let site;

beforeAll(async () => void (site = await startSite()));
afterAll(() => site?.close());

const partsSent = (requests) => requests.flatMap((line) => /^PUT .*\/parts\/(\d+)$/.exec(line)?.[1] ?? []).map(Number);
const inOrder = (numbers) => numbers.toSorted((a, b) => a - b);
const row = (page, state) => page.locator(`.transfer[data-state=${state}]`);

/** Picks a file, and holds back its parts after `last`. Resolves to its upload once the service has those before. */
async function uploadUpTo({ page, pick, api }, file, last) {
  await page.route(
    ({ pathname }) => Number(/\/parts\/(\d+)$/.exec(pathname)?.[1]) > last,
    () => {},
  );
  const [part] = await Promise.all([page.waitForRequest(/\/parts\/1$/), pick(file)]);
  const id = part.url().split('/').at(-3);
  await expect
    .poll(async () => (await api('GET', `/uploads/${id}/parts`)).parts.length, { timeout: 100_000 })
    .toBe(last);
  return id;
}

async function reload({ page, requests }) {
  await page.reload();
  await page.unrouteAll();
  requests.length = 0;
}

async function expectDownload({ page, downloadBy }, name, file) {
  const download = await downloadBy(() => page.getByLabel(`Download ${name}`).click());
  expect(download.suggestedFilename()).toBe(name);
  expect(download.url()).not.toContain(PAGE_KEY);
  execFileSync('cmp', [file, await download.path()]);
}

test('200 MiB go up over plain HTTP, resume after a reload without the finished parts, and come back', async () => {
  const file = join(writeFiles(scratch(), { 'big.bin': randomBytes(200 * MiB) }), 'big.bin');
  const tab = await site.open(PLAIN_URL);
  const { page } = tab;
  expect(await page.evaluate('typeof crypto.subtle')).toBe('undefined');
  await page.getByLabel('Name of a new source').fill('inbox');
  await tab.press('New source');
  await uploadUpTo(tab, file, 12);
  await page.locator('[role=progressbar][aria-valuenow="48"]').waitFor();
  await reload(tab);
  await page.getByText('The upload of inbox/big.bin is unfinished').waitFor();
  await tab.pick(file);
  await row(page, 'done').waitFor();
  expect(inOrder(partsSent(tab.requests))).toEqual(Array.from({ length: 13 }, (_, n) => 13 + n));
  await expectDownload(tab, 'big.bin', file);
  expect(tab.faults).toEqual([]);
}, 300_000);

test.each(['changed', 'expired'])('an upload starts afresh if it %s', async (what) => {
  const file = join(scratch(), 'data.bin');
  const write = () => (writeFileSync(file, randomBytes(9 * MiB)), utimesSync(file, 1000, 1000));
  write();
  const tab = await site.open(`${SECURE_URL}#/${what}/latest`);
  const id = await uploadUpTo(tab, file, 1);
  await reload(tab);
  await tab.page.getByText('is unfinished').waitFor();
  // Size and date stay, so only the content can tell. To the page, an upload that expired is one that is gone.
  if (what === 'changed') write();
  else await tab.api('DELETE', `/uploads/${id}`);
  await tab.pick(file);
  await row(tab.page, 'done').waitFor();
  expect(inOrder(partsSent(tab.requests))).toEqual([1, 2]);
  await expect(tab.api('GET', `/uploads/${id}`)).rejects.toThrow('not_found');
  await expectDownload(tab, 'data.bin', file);
});

test('an upload pauses, resumes, outlasts a lost connection, and can be cancelled; a folder can be dropped', async () => {
  const root = writeFiles(scratch(), {
    a: randomBytes(9 * MiB),
    b: randomBytes(9 * MiB),
    'f/in/c': 'c',
    'f/empty': '',
  });
  const tab = await site.open(`${SECURE_URL}#/steered/latest`);
  const { page, press } = tab;
  await uploadUpTo(tab, join(root, 'a'), 1);
  await page.locator('[role=progressbar][aria-valuenow="88"]').waitFor();
  await press('Pause');
  await row(page, 'paused').waitFor();
  await page.unrouteAll();
  await page.context().setOffline(true);
  await press('Resume');
  await page.getByText('Trying again').waitFor();
  await page.context().setOffline(false);
  await expectDownload(tab, 'a', join(root, 'a'));

  const id = await uploadUpTo(tab, join(root, 'b'), 1);
  await Promise.all([page.waitForResponse((reply) => reply.request().method() === 'DELETE'), press('Cancel')]);
  await expect(tab.api('GET', `/uploads/${id}`)).rejects.toThrow('not_found');

  const browser = await page.context().newCDPSession(page);
  const data = { items: [], files: [join(root, 'f')], dragOperationsMask: 1 };
  for (const type of ['dragEnter', 'dragOver', 'drop']) {
    await browser.send('Input.dispatchDragEvent', { type, x: 600, y: 400, data });
  }
  await page.getByText('3 of 4 files done').waitFor();
  expect(await site.holdfast(['cat', 'steered:f/in/c']).done).toBe('c');
  expect(tab.faults).toEqual([]);
});

test('browsing goes back and forth, previews and downloads, and names and metadata stay text', async () => {
  const files = { [`${MARKUP}/${MARKUP}.txt`]: `old ${MARKUP}`, 'photo.png': picture(400, 200) };
  const folder = writeFiles(scratch(), files);
  symlinkSync(MARKUP, join(folder, 'link'));
  await site.holdfast(['backup', folder, '--name', '<b>work', '--label', '<i>first']).done;
  writeFiles(folder, { [`${MARKUP}/${MARKUP}.txt`]: Buffer.from(`\ufeffnew ${MARKUP}`, 'utf16le') });
  await site.holdfast(['backup', folder, '--name', '<b>work']).done;

  const { page, press, downloadBy, api, faults, requests } = await site.open(SECURE_URL);
  const follow = (name) => page.locator('.listing').getByText(name, { exact: true }).click();
  const showing = (text) => page.locator('.view').getByText(text, { exact: true }).waitFor();
  await follow('<b>work');
  await expect.poll(() => page.locator('.mark img').evaluate((img) => img.naturalWidth), { timeout: 90_000 }).toBe(64);
  const zip = await downloadBy(() => press('Download as zip'));
  const out = scratch();
  execFileSync('unzip', ['-q', await zip.path(), '-d', out]);
  execFileSync('diff', ['-r', '--no-dereference', folder, join(out, '<b>work')]);

  await follow(MARKUP);
  await follow(`${MARKUP}.txt`);
  await showing(`new ${MARKUP}`);
  await page.getByLabel('Snapshots').getByText('<i>first').click();
  await showing(`old ${MARKUP}`);
  expect(readFileSync(await (await downloadBy(() => press('Download'))).path(), 'utf8')).toBe(`old ${MARKUP}`);
  await page.goBack();
  await showing(`new ${MARKUP}`);
  await page.goForward();
  await showing(`old ${MARKUP}`);

  const { id } = await api('POST', '/uploads', { source: 'notes', path: 'n', metadata: { '<u>key': MARKUP } });
  await api('PUT', `/uploads/${id}/parts/1`, 'note');
  await api('POST', `/uploads/${id}/complete`);
  await page.goto(`${SECURE_URL}#/notes/latest/n`);
  await showing('<u>key');
  await showing(MARKUP);
  expect(await page.locator('b, i, u, img').count()).toBe(0);
  expect(faults).toEqual([]);
  expect(requests.filter((line) => line.includes(PAGE_KEY))).toEqual([]);
});

test('a wrong key is told so, the right one stays in its tab, and signing out forgets it', async () => {
  const { page, signIn, press } = await site.open(SECURE_URL, { key: 'not-the-key' });
  await page.getByRole('alert').getByText('does not know this API key').waitFor();
  await signIn(PAGE_KEY);
  await page.getByRole('heading', { name: 'Sources', exact: true }).waitFor();
  expect(JSON.stringify(await page.context().storageState())).not.toContain(PAGE_KEY);
  await press('Sign out');
  await page.getByLabel('API key').waitFor();
  expect(await page.evaluate('JSON.stringify(sessionStorage)')).not.toContain(PAGE_KEY);
});

test('a sealed vault says why it cannot be shown', async () => {
  const { key } = JSON.parse(await site.holdfast(['vaults', 'create', 'private', '--json']).done);
  await site.holdfast(['seal'], { HOLDFAST_API_KEY: key, HOLDFAST_PASSPHRASE: 'several words of a test' }).done;
  const { page } = await site.open(SECURE_URL, { key });
  await page.getByRole('heading', { name: 'This vault is sealed' }).waitFor();
  expect(await page.locator('main').innerText()).toContain('holdfast webdav');
});
