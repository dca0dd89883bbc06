import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { chmodSync, readdirSync, readFileSync, symlinkSync, utimesSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { startSite } from '../support/browser';
import { picture } from '../support/images';
import { scratch } from '../support/scratch';
import { PAGE_KEY, PLAIN_URL, SECURE_URL } from '../support/site';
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

async function drop(page, path) {
  const browser = await page.context().newCDPSession(page);
  const data = { items: [], files: [path], dragOperationsMask: 1 };
  for (const type of ['dragEnter', 'dragOver', 'drop']) {
    await browser.send('Input.dispatchDragEvent', { type, x: 600, y: 400, data });
  }
}

const oneFile = (name, content = name) => join(writeFiles(scratch(), { [name]: content }), name);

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
  await tab.inspect('uploading');
  await reload(tab);
  await page.getByRole('link', { name: 'Sources' }).first().click();
  await tab.inspect('unfinished');
  const [chooser] = await Promise.all([page.waitForEvent('filechooser'), tab.press('Go on')]);
  await chooser.setFiles(file);
  await row(page, 'done').waitFor();
  await page.getByRole('link', { name: 'inbox' }).click();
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

  await drop(page, join(root, 'f'));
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
  const follow = (name) => page.getByRole('link', { name, exact: true }).click();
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
  const { page, button, press, requests, inspect } = await site.open(SECURE_URL, { key: 'not-the-key' });
  await page.getByRole('alert').getByText('does not know this API key').waitFor();
  await inspect('sign-in');
  await page.getByLabel('API key').fill(PAGE_KEY);
  requests.length = 0;
  await button('Sign in').evaluate((node) => [node.click(), node.click()]);
  await page.getByRole('heading', { name: 'Sources', exact: true }).waitFor();
  expect(requests.filter((line) => line.endsWith('/info'))).toHaveLength(1);

  await page.route('**/info', (route) => route.fulfill({ status: 502, body: 'Bad Gateway' }));
  await page.reload();
  await page.getByText('You are still signed in').waitFor();
  await inspect('waiting');
  await page.unrouteAll();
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

test('a cancel while the file is committed is true either way; a 429 is waited out, and a failure can be retried', async () => {
  const tab = await site.open(`${SECURE_URL}#/late/latest`);
  const { page, pick, press, api } = tab;
  let held;
  await page.route('**/complete', (route) => void (held = route), { times: 1 });
  await pick(oneFile('never'));
  await expect.poll(() => held, { timeout: 90_000 }).toBeDefined();
  await press('Cancel');
  await row(page, 'cancelled').waitFor();
  // The request was on its way all the same.
  await expect(api('POST', held.request().url().split('/api/v1')[1])).rejects.toThrow('not_found');

  held = undefined;
  await page.route('**/complete', (route) => void (held = route), { times: 1 });
  await pick(oneFile('stored'));
  await expect.poll(() => held, { timeout: 90_000 }).toBeDefined();
  await api('POST', held.request().url().split('/api/v1')[1]);
  await press('Cancel');
  await row(page, 'done').getByText('Too late to cancel').waitFor();

  const statuses = [429, 403];
  await page.route('**/parts/1', (route) => route.fulfill({ status: statuses.shift(), body: 'No' }), { times: 2 });
  await pick(oneFile('retried'));
  await row(page, 'failed').getByText('status 403').waitFor();
  await tab.inspect('failed');
  await press('Retry');
  await page.getByText('2 of 3 files done').waitFor();
  expect((await api('GET', '/entries/late')).entries.map(({ name }) => name)).toEqual(['retried', 'stored']);
  expect(tab.faults).toEqual([]);
});

test('a large folder is in order, has a filter, keeps its place, and follows backups and uploads in place', async () => {
  const names = Array.from({ length: 5000 }, (_, n) => `${n + 1}.txt`);
  const folder = writeFiles(scratch(), { ...Object.fromEntries(names.map((name) => [name, ''])), 'zoo/a': 'a' });
  await site.holdfast(['backup', folder, '--name', 'large']).done;
  const tab = await site.open(`${SECURE_URL}#/large/latest`);
  const { page, press } = tab;
  const [rows, filter] = [page.locator('.listing .name'), page.getByLabel('Filter by name')];
  await page.getByText('5,001 items').waitFor();
  expect((await rows.allInnerTexts()).slice(0, 12)).toEqual(['zoo', ...names.slice(0, 11)]);
  await tab.inspect('folder');

  await filter.fill('.TXT');
  await page.evaluate('scrollTo(0, 4000 * 39)');
  const far = page.getByRole('link', { name: '4005.txt', exact: true });
  const { y } = await far.boundingBox();
  const isBack = async () => {
    await page.getByText('5,000 of 5,001 items').waitFor();
    expect(Math.abs((await far.boundingBox()).y - y)).toBeLessThan(2);
  };
  await far.click();
  await page.getByText('This file is empty').waitFor();
  await page.goBack();
  await isBack();
  await page.reload();
  await isBack();

  await filter.fill('new');
  await tab.pick(oneFile('new upload'));
  await page.getByText('no longer in Latest').waitFor();
  await tab.inspect('backup-warning');
  await press('Upload here');
  await filter.focus();
  await page.getByText('1 of 5,002 items').waitFor();
  await site.holdfast(['backup', writeFiles(folder, { 'new 1': '', 'new 2': '' }), '--name', 'large']).done;
  await page.getByText('2 of 5,003 items').waitFor();
  expect(await page.getByLabel('Snapshots').locator('a small').allInnerTexts()).toHaveLength(3);
  await page.keyboard.type(' 2');
  expect(await rows.allInnerTexts()).toEqual(['new 2']);
  await filter.fill('new');
  await page.getByLabel('Snapshots').getByText('pinned').click();
  await page.getByRole('link', { name: 'new upload', exact: true }).waitFor();
  expect(tab.faults).toEqual([]);
});

test('what cannot be done says why: a name, a drop, a damaged download; and a read key leaves unfinished uploads alone', async () => {
  const damaged = randomBytes(6 * MiB);
  const files = { damaged, 'photo.dat': picture(40, 20, 'jpeg'), 'not.png': 'words' };
  await site.holdfast(['backup', writeFiles(scratch(), files), '--name', 'a source with quite a long name']).done;
  const packs = readdirSync(join(site.store, 'packs'), { recursive: true, withFileTypes: true });
  for (const path of packs.filter((found) => found.isFile()).map((pack) => join(pack.parentPath, pack.name))) {
    // Small packs are being merged meanwhile.
    if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) < MiB / 2) continue;
    const pack = readFileSync(path);
    const at = pack.indexOf(damaged.subarray(5 * MiB, 5 * MiB + 64));
    if (at < 0) continue;
    chmodSync(path, 0o600);
    // More than parity can mend.
    writeFileSync(path, pack.fill(0, Math.max(0, at - MiB), at + 64));
  }
  const tab = await site.open(SECURE_URL);
  const { page, press, api } = tab;
  for (const name of ['..', 'a/b', 'Photos: 2026']) {
    await page.getByLabel('Name of a new source').fill(name);
    await press('New source');
    await page.getByRole('alert').getByText(`"${name}" cannot name a source`).waitFor();
  }
  await page.getByLabel('Name of a new source').fill('half');
  await press('New source');
  await uploadUpTo(tab, oneFile('half.bin', randomBytes(9 * MiB)), 1);
  const { key } = await api('POST', '/keys', { name: 'reader', role: 'read' });
  await page.goto(SECURE_URL);
  await press('Sign out');
  await tab.signIn(key);
  await page.getByRole('link', { name: 'quite a long name' }).waitFor();
  await tab.inspect('sources');
  await page.getByRole('link', { name: 'quite a long name' }).click();
  await page.getByLabel('Download damaged').click();
  await page
    .getByRole('alert')
    .getByText(/download of .*damaged failed.*is damaged/)
    .waitFor();
  await drop(page, oneFile('dropped'));
  await page.getByRole('alert').getByText('Nothing was uploaded. This key may only read').waitFor();
  await page.getByRole('link', { name: 'photo.dat' }).click();
  await page.getByRole('img', { name: 'photo.dat' }).waitFor();
  await page.goBack();
  await page.getByRole('link', { name: 'not.png' }).click();
  await page.getByText('words').waitFor();
  await tab.inspect('file');
  expect(await page.getByText('is unfinished').count()).toBe(0);
  expect(await page.evaluate('localStorage.length')).toBe(1);
  expect(tab.faults).toEqual([]);
});
