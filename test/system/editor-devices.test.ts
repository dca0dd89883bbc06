import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/cli';
import { attach, ext4Image, filledImage, requireSameBytes, writeAt } from '../support/loop-devices';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let card: ReturnType<typeof attach>;

const causes = async () =>
  JSON.parse(await code.holdfast(['snapshots', 'HOLIDAY', '--json']).done).map(({ cause }) => cause);

beforeAll(async () => {
  card = attach(ext4Image(16, 'HOLIDAY'));
  code = await startVSCode();
  // A workspace has no say: if it had, plugging in would go unnoticed.
  const settings = { 'holdfast.devices.schedule': '1s', 'holdfast.devices.onPlugIn': false };
  writeFiles(join(code.root, 'project'), { '.vscode/settings.json': JSON.stringify(settings) });
  window = await code.open(join(code.root, 'project'));
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

test('a device that is picked is backed up, and shows in the dashboard', async () => {
  const { folder, unmount } = card.mount('ro');
  await window.command('Holdfast: Select Devices…');
  await window.asked('Select Devices');
  await window.input.fill('HOLIDAY');
  const row = window.choice('HOLIDAY');
  expect(await row.innerText()).toMatch(new RegExp(`${card.path} · 16(\\.0)? MiB · mounted at ${folder}`));
  await row.click();
  await window.page.getByRole('button', { name: 'OK', exact: true }).click();
  await window.notification(`Backed up ${card.path}`).waitFor();
  await window.dashboard.locator('.transfer[data-state="done"]', { hasText: 'HOLIDAY' }).waitFor();

  expect(await causes()).toEqual(['manual']);
  unmount();
});

test('plugged in again, it is backed up by one of two windows; the schedule then skips it until it is written', async () => {
  mkdirSync(join(code.root, 'other'));
  const other = await code.open(join(code.root, 'other'));
  await until(() => expect(code.log().match(/The engine has started/g)).toHaveLength(2));
  card.detach();
  card = attach(card.file);
  await until(async () => expect(await causes()).toEqual(['manual', 'plugged-in']));

  code.configure({ 'holdfast.devices.schedule': '1s' });
  await until(() => expect(code.log()).toContain('its scheduled backup is skipped'));
  expect(await causes()).toEqual(['manual', 'plugged-in']);
  writeAt(card.path, 16 * 1024 * 1024 - 512, Buffer.from('written'));
  await until(async () => expect(await causes()).toContain('schedule'));
  code.configure({ 'holdfast.devices.schedule': 'off' });
  await other.page.close();
});

test('a device is restored onto only after its path is typed, and can be backed up on command', async () => {
  const target = attach(filledImage(16, 0xff, 'spare.img'));
  await window.command('Holdfast: Restore onto Device…');
  await window.pick('Restore onto Device', 'HOLIDAY');
  await window.pick('Restore onto Device', 'Scheduled');
  await window.pick('Restore onto Device', `${target.path} ·`);
  await window.asked(`Type ${target.path} to go on`);
  const before = target.bytesWritten();
  await window.answer(`Type ${target.path} to go on`, 'yes');
  await window.answer(`That is not ${target.path}`, '/dev/');
  await window.asked(`Type ${target.path} to go on`);
  expect(target.bytesWritten()).toBe(before);
  await window.answer(`Type ${target.path} to go on`, target.path);
  await window.notification(`Restored HOLIDAY onto ${target.path}`).waitFor();
  requireSameBytes(card.file, target.file);

  await window.command('Holdfast: Back Up Device…');
  await window.pick('Back Up Device', `${target.path} ·`);
  await window.notification(/as HOLIDAY-2/).waitFor();
});
