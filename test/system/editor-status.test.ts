import { execFileSync } from 'node:child_process';
import { existsSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { writeNoiseFile } from '../support/noise-file';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let second: VSCodeWindow;
let service: Awaited<ReturnType<VSCode['serve']>>;
let shop: string;

/** With a home of its own, so that it sees the service alone. */
const onService = (...args: string[]) =>
  code.holdfast(args, { ...service.env, HOLDFAST_HOME: join(code.root, 'other') }).done;
const arrives = (text: string) => until(async () => expect(await onService('cat', 'shop:notes.txt')).toBe(text));

beforeAll(async () => {
  code = await startVSCode({ settings: { 'holdfast.uploadLimit': '1MiB' } });
  const parts = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`parts/${n}.txt`, `part ${n}`]));
  shop = writeFiles(join(code.root, 'shop'), { 'notes.txt': '0', ...parts });
  service = await code.serve();
  window = await code.open(shop);
  await window.beginConnecting(service);
  await window.pick('Seal the vault', 'Leave It Plain');
  await window.notification('Connected to').waitFor();
  await window.command('Holdfast: Back Up Workspace');
  await window.status('Protected').waitFor();
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

describe('the status', { timeout: 300_000 }, () => {
  test("the service's alert is announced, counted and listed, until it clears", async () => {
    await onService('alerts', 'quiet', 'shop', '--after', '1s');
    await until(async () => expect(await onService('alerts')).toContain('"shop"'));
    await window.reload();
    await window.notification('has had no snapshot for over 1s').waitFor();
    const counter = window.page.locator('.statusbar-item', { hasText: '1 backup alert' });
    await counter.click();
    await window.dialog.getByText('The source "shop"').waitFor();
    await window.page.keyboard.press('Escape');

    await onService('alerts', 'quiet', 'shop', '--after', 'default');
    await window.command('Holdfast: Show Alerts');
    await window.notification('no open alert').waitFor();
    await counter.waitFor({ state: 'hidden' });
  });

  test('a large loss is announced, and its button brings it back', async () => {
    await window.command('Notifications: Clear All Notifications');
    rmSync(join(shop, 'parts'), { recursive: true });
    await window.notification('shop has just lost 40 files').waitFor();

    await window.respond('has just lost', 'Bring Back');
    await until(() => expect(existsSync(join(shop, 'parts')) && readdirSync(join(shop, 'parts'))).toHaveLength(40));
  });

  test('Cancel holds across a reload while saves are kept, until Back Up Workspace', async () => {
    await window.command('Holdfast: Show Dashboard');
    await window.dashboard.getByRole('heading', { name: 'Protected', exact: true }).waitFor();
    writeNoiseFile(join(code.root, 'large.bin'), 16, 2);
    execFileSync('mv', [join(code.root, 'large.bin'), shop]);
    const sending = window.dashboard.locator('.transfer', { hasText: 'Sending · shop' });
    await sending.locator('[data-figure=Sent]', { hasText: /KiB|MiB/ }).waitFor();

    await sending.getByRole('button', { name: 'Cancel' }).click();
    await window.status('Not sending, 1 waiting').waitFor();
    await window.reload();
    await window.append('notes.txt', '1');
    await window.status('Not sending, 2 waiting').waitFor();
    expect(await onService('ls', 'shop')).not.toContain('large.bin');
    await window.command('Holdfast: Back Up Workspace');
    await arrives('01');
    await window.status('Protected').waitFor();
  });

  test('a second window shows what the first one does, and names a root that has no backup', async () => {
    const workspace = join(code.root, 'both.code-workspace');
    writeFileSync(
      workspace,
      JSON.stringify({ folders: [{ path: shop }, { path: writeFiles(join(code.root, 'bare'), { a: '' }) }] }),
    );
    second = await code.open(workspace);
    await second.status('1 of 2 protected').waitFor();
    await service.stop();
    writeFileSync(join(shop, 'notes.txt'), '012');
    for (const each of [window, second]) await each.status('Offline, 1 waiting').waitFor();
    await second.page.close();
  });

  test('what waits is shown and sent after sync has been turned off, also after a reload', async () => {
    await window.command('Holdfast: Turn Off Sync on Save');
    await window.status('Off, 1 waiting').waitFor();
    await window.reload();
    await window.status('Off, 1 waiting').waitFor();
    service = await code.serve();
    await arrives('012');
    await window.status(/Off$/).waitFor();
  });
});
