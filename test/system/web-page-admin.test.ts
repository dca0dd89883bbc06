import { afterAll, beforeAll, expect, test } from 'vitest';
import { joinLink } from '../../core/base/join-code';
import { GiB } from '../../core/base/limits';
import { DAY, formatBytes } from '../../core/base/units';
import { startSite } from '../support/browser';
import { scratch } from '../support/scratch';
import { PLAIN_URL, SECURE_URL } from '../support/site';
import { writeFiles } from '../support/write-files';

/** It is also too long for a line, with nowhere to break. */
const MARKUP = `<b>${'build_server_'.repeat(6)}`;
let site;

beforeAll(async () => void (site = await startSite({ replica: true })));
afterAll(() => site?.close());

const part = (page, name) => page.getByRole('region', { name, exact: true });

test('the operator makes a vault, invites to it, watches it, reads its log, and deletes it', async () => {
  const admin = await site.open(`${PLAIN_URL}#/:admin`);
  const { page, press, api, inspect } = admin;
  await press('New vault');
  await page.getByLabel('Name').fill('design');
  await page.getByLabel('Quota').fill('50');
  await page.keyboard.press('Enter');
  await page.getByRole('alert').getByText('Give the quota a unit').waitFor();
  await page.getByLabel('Quota').fill('2 GiB');
  await page.keyboard.press('Enter');
  await part(page, 'Usage').getByText('of 2.0 GiB').waitFor();
  await press('Change quota');
  await page.getByRole('textbox', { name: 'Quota' }).fill('3g');
  await press('Save');
  await part(page, 'Usage').getByText('of 3.0 GiB').waitFor();
  expect((await api('GET', '/vaults')).vaults).toContainEqual(expect.objectContaining({ quotaBytes: 3 * GiB }));

  await press('Invite a teammate');
  await page.getByLabel('Name').fill(MARKUP);
  await page.getByLabel('Role').selectOption({ index: 2 });
  await inspect('invite');
  await press('Make invitation');
  const link = await page.getByLabel('Link', { exact: true }).inputValue();
  // Plain HTTP has no clipboard API.
  await press('Copy');
  await page.getByText('Copied', { exact: true }).waitFor();
  await inspect('invited');
  await press('Done');

  const guest = await site.open(SECURE_URL, { key: link.split('/').at(-1).toLowerCase() });
  await guest.page.getByText('You are invited to design').waitFor();
  await guest.inspect('join');
  await guest.press('Join in this browser');
  const key = await guest.page.getByLabel('Your key', { exact: true }).inputValue();
  await guest.page.reload();
  expect(await guest.page.getByLabel('Your key', { exact: true }).inputValue()).toBe(key);
  await guest.inspect('joined');
  await guest.press('Open the vault');
  await guest.page.getByRole('link', { name: 'Admin' }).click();
  await guest.page.getByRole('heading', { name: 'Vault design' }).waitFor();
  expect(await guest.page.getByText(/Delete vault|Change quota/).count()).toBe(0);
  const late = await site.open(link, { key: null });
  await late.page.getByText('This invitation does not work').waitFor();
  await late.inspect('join-refused');
  const [, usedBy] = /have key (\w+) revoked/.exec(await late.page.getByRole('alert').innerText());

  await site.holdfast(['backup', writeFiles(scratch(), { a: 'a' }), '--name', 'logos'], { HOLDFAST_API_KEY: key }).done;
  await page.reload();
  await part(page, 'Invitations').getByText('used').waitFor();
  await part(page, 'Sources')
    .getByRole('row', { name: new RegExp(`^logos .* ${MARKUP}`) })
    .waitFor();
  await page.getByLabel('Change the alert of logos').click();
  await page.getByLabel('Raise an alert').selectOption('2 days');
  await press('Save');
  await part(page, 'Sources').getByText('2 days').waitFor();
  expect((await api('GET', '/alerts/quiet?vault=design')).sources).toEqual([{ source: 'logos', quietAfter: 2 * DAY }]);
  await api('PUT', '/alerts/quiet?vault=design', { source: 'logos', quietAfter: 1000 });
  await expect
    .poll(async () => (await api('GET', '/alerts')).alerts.map(({ kind }) => kind), { timeout: 90_000 })
    .toContain('quiet');
  await page.reload();
  await part(page, 'Alerts').getByText('Quiet source').waitFor();
  await part(page, 'Replication').getByText('1 snapshot waiting').waitFor();
  const { usage } = (await api('GET', '/overview')).vaults.find(({ name }) => name === 'design');
  expect(usage.countedBytes).toBeGreaterThan(usage.storedBytes);
  await part(page, 'Usage')
    .getByText(`${formatBytes(usage.countedBytes)} of 3.0 GiB`)
    .waitFor();
  await inspect('admin-vault');
  await press('Copy now');
  await part(page, 'Replication').getByText('Nothing waits').waitFor();

  await page.getByRole('row', { name: usedBy }).getByLabel(`Revoke the key of ${MARKUP}`).click();
  await press('Revoke');
  await part(page, 'Keys').getByText('revoked').waitFor();
  await guest.page.getByRole('link', { name: 'Sources' }).click();
  await guest.page.getByRole('alert').getByText('was revoked').waitFor();

  await page.getByRole('link', { name: 'Audit log' }).click();
  await page.getByRole('cell', { name: 'Joined', exact: true }).waitFor();
  await inspect('admin-log');
  await page.getByLabel('Action').selectOption('Revoked a key');
  await expect
    .poll(() => page.locator('tbody tr').allInnerTexts(), { timeout: 90_000 })
    .toEqual([expect.stringContaining(MARKUP)]);
  await page.getByLabel('Path').getByRole('link', { name: 'Admin' }).click();
  await part(page, 'Alerts').getByText('Quiet source').waitFor();
  await inspect('admin-service');

  await part(page, 'Vaults').getByRole('link', { name: 'design' }).click();
  await press('Delete vault');
  await page.getByLabel('The name of the vault').fill('desing');
  await press('Delete for good');
  await page.getByRole('alert').getByText('Type design').waitFor();
  await inspect('delete');
  expect((await api('GET', '/vaults')).vaults).toHaveLength(2);
  await page.getByLabel('The name of the vault').fill('design');
  await press('Delete for good');
  await part(page, 'Vaults').waitFor();
  expect((await api('GET', '/vaults')).vaults.map(({ name }) => name)).toEqual(['default']);
  expect(await page.locator('b').count()).toBe(0);
  expect([...admin.faults, ...guest.faults]).toEqual([]);
}, 400_000);

test('a key that is made on the page works, a withdrawn invitation does not, and only admins get the page', async () => {
  const { page, press } = await site.open(`${SECURE_URL}#/:admin/vaults/default`);
  await press('Invite a teammate');
  await page.getByLabel('Name').fill('by mistake');
  await press('Make invitation');
  const link = await page.getByLabel('Link', { exact: true }).inputValue();
  await press('Done');
  await page.getByLabel('Withdraw the invitation').click();
  await part(page, 'Invitations').getByText('withdrawn').waitFor();
  await press('New key');
  await page.getByLabel('Name').fill('script');
  await press('Make key');
  const key = await page.getByLabel('Key', { exact: true }).inputValue();
  await page.goto(link);
  await page.getByText('This invitation does not work').waitFor();
  const other = await site.open(`${SECURE_URL}#/:admin`, { key });
  await other.page.getByText('This page needs an admin key').waitFor();
});

test("the command that an invitation's page shows logs a computer in", async () => {
  const { page, api } = await site.open(SECURE_URL);
  const { code } = await api('POST', '/invites', { name: 'laptop', role: 'append' });
  await page.goto(joinLink(SECURE_URL.slice(0, -1), code));
  const [, link] = /^holdfast login "(.*)"$/.exec(
    await page.getByLabel('On a computer, run', { exact: true }).inputValue(),
  );
  const computer = { HOLDFAST_HOME: scratch(), HOLDFAST_API_KEY: undefined, HOLDFAST_SERVER: undefined };
  await site.holdfast(['login', link], computer).done;
  await site.holdfast(['backup', writeFiles(scratch(), { a: 'a' }), '--name', 'notes'], computer).done;
  await page.goto(`${SECURE_URL}#/:admin/vaults/default`);
  await part(page, 'Sources')
    .getByRole('row', { name: /^notes .* laptop/ })
    .waitFor();
});
