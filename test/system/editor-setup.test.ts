import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let first: Awaited<ReturnType<VSCode['serve']>>;
let second: typeof first;

/** From a home of its own, where no journal can answer for the service. */
const stored = ({ env }: typeof first) =>
  code.holdfast(['cat', 'shop:notes.txt'], { ...env, HOLDFAST_HOME: join(code.root, 'reader') }).done;

beforeAll(async () => {
  code = await startVSCode({ settings: { 'holdfast.exclude': ['*.pem'] } });
  const settings = { 'holdfast.protect': 'never', 'holdfast.exclude': ['data/', '!*.pem'] };
  const files = {
    'notes.txt': 'one',
    'key.pem': 'secret',
    'data/rows.csv': '1',
    '.vscode/settings.json': JSON.stringify(settings),
  };
  window = await code.open(writeFiles(join(code.root, 'shop'), files));
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

describe('setting up', { timeout: 300_000 }, () => {
  test("a repository adds to the user's patterns, is seen to, and has no say in protection", async () => {
    await window.notification('Protect shop?').waitFor();
    await window.command('Holdfast: Back Up Workspace');
    await window.notification('own settings leave "data/" out').waitFor();
    expect(await window.notification('Protect shop?').isVisible()).toBe(false);
    await window.status('Protected').waitFor();
    expect(await code.holdfast(['ls', 'shop']).done).not.toMatch(/key\.pem|data/);
    await window.dashboard.getByText('it matches "*.pem" in your holdfast.exclude').waitFor();
    await window.dashboard.getByText(`it matches "data/" in the workspace's holdfast.exclude`).waitFor();
  });

  test('the dashboard is readable at 400 px', async () => {
    await window.command('Notifications: Clear All Notifications');
    await window.command('View: Close Primary Side Bar');
    await window.page.setViewportSize({ width: 450, height: 1400 });
    const page = window.dashboard.locator('html');
    await until(async () => expect(await page.evaluate((html) => html.clientWidth)).toBeLessThan(410));
    const texts = window.dashboard.locator('.transfer-status, .sources td:first-child, .omissions td');
    const widths = await texts.evaluateAll((nodes) => nodes.map((node) => node.clientWidth));
    expect([widths.length > 5, Math.min(...widths) > 200]).toEqual([true, true]);
    expect(await page.evaluate((html) => html.scrollWidth - html.clientWidth)).toBe(0);
    await window.page.setViewportSize({ width: 1360, height: 900 });
  });

  test('Connect checks the address before the key, and keeps what was typed', async () => {
    first = await code.serve();
    await window.command('Holdfast: Connect to Service…');
    await window.answer('The address of your service', 'http://127.0.0.1:8429');
    await window.asked('the connection was refused');
    expect(await window.input.inputValue()).toBe('http://127.0.0.1:8429');
    await window.answer('the connection was refused', first.url.replace('http', 'https'));
    await window.asked('does not speak TLS');
    expect(await window.page.getByText('Set CA File').count()).toBe(0);
    await window.answer('does not speak TLS', first.url);
    await window.answer('The API key', first.apiKey);
    await window.pick('Seal the vault', 'Leave It Plain');
    await window.asked('from the embedded service?');
    await window.input.press('Escape');
    await window.respond('Backups still go to the embedded service', 'Go On Connecting');
    await window.pick('Seal the vault', 'Leave It Plain');
    await window.pick('from the embedded service?', 'Connect Without It');
    await window.notification(`Connected to ${first.url}`).waitFor();

    await until(async () => expect(await stored(first)).toBe('one'));
  });

  test('Connect asks before it leaves a service for which snapshots wait', async () => {
    await window.status('Protected').waitFor();
    await first.stop();
    await window.append('notes.txt', ' two');
    await window.status(/1 waiting/).waitFor();
    second = await code.serve({ port: 8421 });
    await window.beginConnecting(second);
    await window.dialog.getByText(`1 snapshot waiting for ${first.url}`).waitFor();
    await window.dialog.getByRole('button', { name: 'Send Them There' }).click();
    await window.pick('Seal the vault', 'Leave It Plain');
    await until(async () => expect(await stored(second)).toBe('one two'));
  });

  test('what waits is sent after a reload, though sync is off', async () => {
    await window.status('Protected').waitFor();
    await second.stop();
    await window.append('notes.txt', ' three');
    await window.status(/1 waiting/).waitFor();
    await window.command('Holdfast: Turn Off Sync on Save');
    await window.notification('Sync on save is off').waitFor();
    await window.command('View: Close All Editors');
    await window.reload();
    second = await code.serve({ port: 8421 });
    await until(async () => expect(await stored(second)).toBe('one two three'));
  });
});
