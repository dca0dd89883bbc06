import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let service: Awaited<ReturnType<VSCode['serve']>>;

const json = async (args: string[], env = {}) => JSON.parse(await code.holdfast([...args, '--json'], env).done);
/** With a home of its own, so that it sees the service alone. */
const namesIn = async (source: string, { env } = service) =>
  (await json(['ls', source], { ...env, HOLDFAST_HOME: join(code.root, 'other') })).map(({ name }) => name);

beforeAll(async () => {
  code = await startVSCode({ settings: { 'holdfast.background': 'ask', 'holdfast.exclude': ['*.pem'] } });
  service = await code.serve();
  await json(['login', service.url, '--api-key', service.apiKey]);
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

describe('the background process', { timeout: 300_000 }, () => {
  test('the editor uses the login, and goes on protecting with its patterns after the window closes', async () => {
    const shop = writeFiles(join(code.root, 'shop'), { 'a.txt': '0', 'key.pem': 'secret' });
    window = await code.open(shop);
    await window.respond(`outside change, on ${service.url}`, 'Protect');
    await window.respond('Go on protecting shop after VS Code closes?', 'Keep Protecting');
    await window.notification('shop stays protected after VS Code closes').waitFor();
    // The server keeps the extension host of a page that is only closed.
    await Promise.all([window.page.waitForEvent('load'), window.command('Workspaces: Close Workspace')]);
    await window.page.close();
    await until(async () => {
      const { folders } = await json(['status', shop]);
      expect(folders).toMatchObject([{ protected: true, watcher: { title: 'the background process' } }]);
    });
    writeFileSync(join(shop, 'b.txt'), '1');
    await until(async () => expect(await namesIn('shop')).toEqual(['a.txt', 'b.txt']));
  });

  test("a folder that the command protects is protected in the editor, with the folder's own settings", async () => {
    const own = await code.serve({ port: 8421 });
    const notes = writeFiles(join(code.root, 'notes'), { 'a.txt': '0', '.env': 'secret' });
    await json(['protect', notes, '--name', 'diary', '--exclude', '.env'], own.env);
    window = await code.open(notes);
    await window.status('Protected').waitFor();
    await window.command('Holdfast: Protect Only While VS Code Is Open');
    await window.notification('notes is now protected only while it is open here').waitFor();
    await until(async () => {
      const { folders } = await json(['status', notes]);
      expect(folders).toMatchObject([{ protected: true, background: false, watcher: { title: 'the editor' } }]);
    });
    writeFileSync(join(notes, 'b.txt'), '1');
    await until(async () => expect(await namesIn('diary', own)).toEqual(['a.txt', 'b.txt']));

    await json(['unprotect', notes]);
    await window.status('Off').waitFor();
    await window.command('Holdfast: Back Up Workspace');
    await window.status('Protected').waitFor();
  });
});
