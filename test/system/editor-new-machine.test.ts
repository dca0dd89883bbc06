import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { git } from '../support/git';
import { gitState, projectInProgress } from '../support/other-machine';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let service: Awaited<ReturnType<VSCode['serve']>>;
let project: ReturnType<typeof projectInProgress>;

const onOldMachine = (...args: string[]) =>
  code.holdfast(args, { ...service.env, HOLDFAST_HOME: join(code.root, 'old-home') }).done;
const preview = (text: string | RegExp) => window.row('Continue Work', text);

beforeAll(async () => {
  code = await startVSCode();
  service = await code.serve();
  project = projectInProgress(code.root);
  await onOldMachine('backup', project.checkout);
  for (const name of ['blog', 'thesis'])
    await onOldMachine('backup', writeFiles(join(code.root, 'old', name), { 'draft.txt': name }));
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

describe('on a new machine', { timeout: 300_000 }, () => {
  test("a fresh clone is offered the other machine's work at Connect, with a preview, and its history goes on", async () => {
    const clone = join(code.root, 'new', 'shop');
    git(code.root, 'clone', '-q', project.origin, clone);
    window = await code.open(clone);
    // Five views share the side bar, and rows that are scrolled out of sight are not drawn.
    await window.page.setViewportSize({ width: 1360, height: 1700 });
    await window.beginConnecting(service);
    await window.respond(/has work on shop.*on the branch discounts/, 'Preview');
    await preview(/old\.txt\s*deleted there/).waitFor();
    await preview(/idea\.txt\s*new/).waitFor();
    await preview('cart.txt').click();
    await window.editorText('half done').first().waitFor();
    expect([await preview('same.txt').count(), readFileSync(join(clone, 'cart.txt'), 'utf8')]).toEqual([
      0,
      'committed',
    ]);

    await preview('Bring It Here').click();
    await window.notification('the history of shop goes on').waitFor();
    expect(gitState(clone)).toBe(gitState(project.checkout));
    await window.status('Protected').waitFor();
    await window.command('View: Close All Editors');
    await window.append('cart.txt', ' and more');
    await until(async () => expect(await onOldMachine('cat', 'shop:cart.txt')).toBe('half done and more'));
  });

  test('an empty folder that is protected already is offered a choice', async () => {
    code.configure({ 'holdfast.protect': 'always' });
    const folder = join(code.root, 'new', 'writing');
    mkdirSync(folder);
    await window.page.close();
    window = await code.open(folder);
    await window.status('Protected').waitFor();
    await window.respond('writing is empty, and the service has 2 projects', 'Choose…');
    await window.pick('Continue Work from Another Machine', 'thesis');
    await preview('Bring It Here').click();
    await window.notification('the history of thesis goes on').waitFor();
    await window.append('draft.txt', ', chapter two');
    await until(async () => expect(await onOldMachine('cat', 'thesis:draft.txt')).toBe('thesis, chapter two'));
  });

  test('a folder that has become blog-2 can join the history of blog, with no file changed', async () => {
    const folder = writeFiles(join(code.root, 'new', 'blog'), { 'post.txt': 'post' });
    await window.page.close();
    window = await code.open(folder);
    await until(async () => expect(await onOldMachine('cat', 'blog-2:post.txt')).toBe('post'));
    await window.command('Holdfast: Continue Work from Another Machine…');
    await window.pick('Continue Work from Another Machine', 'blog');
    await preview('Only Join Its History').click();
    await until(async () => expect(await onOldMachine('cat', 'blog:post.txt')).toBe('post'));
    expect(existsSync(join(folder, 'draft.txt'))).toBe(false);
  });
});
