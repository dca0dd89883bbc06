import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { until } from '../support/cli';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;

beforeAll(async () => {
  code = await startVSCode();
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

test("another machine's rows say so and can be hidden, and a rename keeps both", { timeout: 300_000 }, async () => {
  const service = await code.serve();
  const elsewhere = { ...service.env, HOLDFAST_HOME: join(code.root, 'laptop-home') };
  const json = async (args: string[], env = {}) => JSON.parse(await code.holdfast([...args, '--json'], env).done);
  await json(['login', service.url, '--api-key', service.apiKey]);
  const shop = writeFiles(join(code.root, 'shop'), { 'mine.txt': '0' });
  window = await code.open(shop);
  await window.respond(`outside change, on ${service.url}`, 'Protect');
  await window.status('Protected').waitFor();
  for (const text of ['1', '22']) {
    const theirs = writeFiles(join(code.root, 'laptop', 'shop'), { 'theirs.txt': text });
    await json(['backup', theirs, '--name', 'shop'], elsewhere);
  }
  await window.append('mine.txt', '1');

  await window.command('Holdfast: Focus on Changes View');
  await window.row('Changes', /theirs\.txt.*on /).waitFor();
  await window.row('Changes', 'mine.txt').first().waitFor();
  await window.command('Holdfast: Filter by Machine');
  await window.pick('Filter by Machine', 'this machine');
  await window.row('Changes', 'Only this machine').waitFor();
  await window.row('Changes', 'theirs.txt').waitFor({ state: 'detached' });

  await window.command('Holdfast: Rename Source');
  await window.answer('A new name for "shop"', 'store');
  await window.notification('"shop" is now "store"').waitFor();
  await window.append('mine.txt', '2');
  await until(async () => expect(await code.holdfast(['cat', 'store:mine.txt'], elsewhere).done).toContain('2'));
  expect(new Set((await json(['snapshots'], elsewhere)).map(({ source }) => source))).toEqual(new Set(['store']));
  await window.status('Protected').waitFor();
  await window.row('Changes', 'mine.txt').first().waitFor();
});
