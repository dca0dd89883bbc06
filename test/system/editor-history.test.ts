import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { describeTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure, writeFiles } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';

let code: VSCode;
let window: VSCodeWindow;
let app: string;
let lib: string;

const read = (path: string) => readFileSync(join(app, path), 'utf8');
const oldFile = () => Buffer.concat([Buffer.from(join(app, 'old')), Buffer.from([0xff])]);
const cli = (...args: string[]) => code.holdfast(args).done;
const snapshots = async (source: string) => JSON.parse(await cli('snapshots', source, '--json'));
const stored = (ref: string, text: string) => until(async () => expect(await cli('cat', ref)).toBe(text));

beforeAll(async () => {
  // On a busy machine the watcher can see a save well before the editor reports it, and it would count as a change.
  code = await startVSCode({ askForTrust: true, settings: { 'holdfast.settleDelay': 1500 } });
  [app, lib] = [join(code.root, 'app'), join(code.root, 'lib')];
  writeFiles(app, {
    'draft.txt': 'walrus',
    'docs/plan.txt': 'plan',
    '.git/HEAD': 'ref: refs/heads/topic\n',
  });
  writeFileSync(oldFile(), 'old');
  writeFiles(lib, { 'lib.txt': 'lib', 'node_modules/x/index.txt': 'x' });
  // Nothing listens there: were the setting obeyed, no backup would arrive.
  const settings = { 'holdfast.server': 'http://127.0.0.1:8421' };
  const workspace = join(code.root, 'both.code-workspace');
  writeFileSync(workspace, JSON.stringify({ folders: [{ path: app }, { path: lib }], settings }));
  window = await code.open(workspace);
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

// The tests share one window, since starting VS Code is slow. Each goes on from where the one before has left it.
describe('a workspace with two roots', { timeout: 300_000 }, () => {
  test('nothing starts while it is not trusted', async () => {
    await window.status('Restricted').waitFor();
    await window.command('Holdfast: Back Up Workspace');
    await window.notification('have not trusted').waitFor();
    expect(code.network.processes.filter(({ line }) => line.includes('engine.js'))).toEqual([]);
    expect(existsSync(code.home)).toBe(false);
  });

  test('once trusted, it is offered protection, and its own settings cannot name the service', async () => {
    await window.notification('have not trusted').getByRole('button', { name: 'Manage Workspace Trust' }).click();
    await window.page
      .getByRole('button', { name: /^Trust/ })
      .first()
      .click();
    await window.notification('Protect app, lib?').getByRole('button', { name: 'Protect', exact: true }).click();
    await window.status('Protected').waitFor();
    await window.page.keyboard.press('Escape');
    await stored('app:draft.txt', 'walrus');
    await stored('lib:lib.txt', 'lib');
  });

  test('the history of a file follows a rename, and a version opens beside the current file', async () => {
    renameSync(join(app, 'draft.txt'), join(app, 'final.txt'));
    await stored('app:final.txt', 'walrus');
    await window.openFile('final.txt');
    await window.type(' and seal');
    await window.save();
    await window.command('Holdfast: Show File History');
    await window.row('File History', 'Save · 15 B · topic').waitFor();
    await window.row('File History', 'renamed from draft.txt').waitFor();
    await window.row('File History', 'Baseline').click();
    await window.page.locator('.editor.original .view-lines', { hasText: /^walrus$/ }).waitFor();
    await window.page.locator('.editor.modified .view-lines', { hasText: /walrus\sand\sseal/ }).waitFor();
  });

  test('two past versions are compared with each other', async () => {
    await window.menu(window.row('File History', 'Baseline'), 'Compare with Another Version…');
    await window.pick('Compare draft.txt', 'Save');
    await window.page.locator('.editor.modified [data-uri^="holdfast:"] .view-lines', { hasText: 'seal' }).waitFor();
  });

  test('a deleted file whose name is not UTF-8 is listed, opens, and is restored from the view', async () => {
    rmSync(oldFile());
    await window.row('Deleted Files', 'old\\xff').click();
    await window.editorText(/^old$/).waitFor();
    await window.menu(window.row('Deleted Files', 'old\\xff'), 'Restore This Version');
    await window.notification('Restored old\\xff').waitFor();
    expect(readFileSync(oldFile(), 'utf8')).toBe('old');
    await window.row('Deleted Files', 'Nothing has been deleted').waitFor();
  });

  test('a snapshot shows its changed files, and takes a label and a pin', async () => {
    await window.row('Snapshots', 'Save · final.txt · topic').click();
    await window.row('Snapshots', /final\.txt\s*modified/).waitFor();
    await window.menu(window.row('Snapshots', 'Save · final.txt'), 'Label Snapshot…');
    await window.answer('A label for', 'before [x](command:y)');
    await window.menu(window.row('Snapshots', 'before [x](command:y)'), 'Pin Snapshot…');
    await until(async () => {
      expect((await snapshots('app')).filter(({ pinned }) => pinned)).toMatchObject([
        { label: 'before [x](command:y)', cause: 'save' },
      ]);
    });
  });

  test('past versions of a folder are searched from the Explorer', async () => {
    writeFiles(app, { 'docs/plan.txt': 'rewritten', 'docs/new.txt': 'new' });
    await stored('app:docs/new.txt', 'new');
    await window.page.keyboard.press('Control+Shift+E');
    await window.menu(
      window.page.locator('.explorer-folders-view .monaco-list-row', { hasText: 'docs' }),
      'Holdfast',
      'Search Past Versions…',
    );
    await window.answer('Search Past Versions of docs', 'PLAN');
    await window.row('Search', /plan\s*line 1/).click();
    await window.editorText(/^plan$/).waitFor();
  });

  test('a whole snapshot is compared with now, and browsed', async () => {
    await window.command('Holdfast: Compare Snapshot with Now…');
    await window.pick('Compare with Now', /^app/);
    await window.pick('Compare with Now', 'before [x]');
    await window.row('Comparison', /new\.txt\s*added/).waitFor();
    await window.row('Comparison', /plan\.txt\s*modified/).click();
    await window.page.locator('.editor.modified .view-lines', { hasText: 'rewritten' }).waitFor();

    await window.command('Holdfast: Browse Snapshot…');
    await window.pick('Browse Snapshot', /^app/);
    await window.pick('Browse Snapshot', 'Baseline');
    await window.row('Snapshot', /^\s*draft\.txt\s*6 B/).click();
    await window.editorText(/^walrus$/).waitFor();
  });

  test('Roll Back Workspace leaves an unsaved editor, .git and the other root alone', async () => {
    writeFiles(app, { '.git/HEAD': 'ref: refs/heads/other\n', 'final.txt': 'on disk' });
    await stored('app:final.txt', 'on disk');
    const other = describeTree(lib);
    await window.command('View: Close All Editors');
    await window.openFile('final.txt');
    await window.type(' unsaved');
    await window.command('Holdfast: Roll Back Workspace…');
    await window.pick('Roll Back Workspace', /^app/);
    await window.pick('Roll Back Workspace', 'before [x]');
    await window.choice(/1 unsaved editor\s*left alone/).waitFor();
    await window.pick('Roll Back app', '1 to delete');
    await window.notification(/Rolled back app.*1 unsaved editor/).waitFor();
    expect([read('docs/plan.txt'), read('final.txt'), read('.git/HEAD')]).toEqual([
      'plan',
      'on disk',
      'ref: refs/heads/other\n',
    ]);
    expect(readdirSync(join(app, 'docs'))).toEqual(['plan.txt']);
    expect(describeTree(lib)).toEqual(other);
    await window.editorText(/on\sdisk\sunsaved/).waitFor();
  });

  test('Restore File… keeps unsaved text in a snapshot before it replaces it', async () => {
    await window.command('Holdfast: Restore File…');
    await window.pick('Restore File', 'active file');
    await window.pick('Restore final.txt', 'Baseline');
    await window.page.getByRole('button', { name: 'Save and Restore' }).click();
    await window.notification('Restored final.txt').waitFor();
    expect(read('final.txt')).toBe('walrus');
    const safety = (await snapshots('app')).findLast(({ cause }) => cause === 'safety');
    expect(await cli('cat', `app@${safety.id}:final.txt`)).toBe('on disk unsaved');
  });

  test('Restore Snapshot… fills a new folder, and Back Up File keeps an excluded file', async () => {
    await window.command('Holdfast: Restore Snapshot…');
    await window.pick('Restore Snapshot', /^lib/);
    await window.pick('Restore Snapshot', 'Baseline');
    await window.pick('Restore lib', 'Into a New Folder');
    await window.notification('Restored 1 file').waitFor();
    const restored = readdirSync(code.root).find((name) => name.startsWith('lib-'))!;
    expect(readdirSync(join(code.root, restored))).toEqual(['lib.txt']);

    await window.openFile('index.txt', join(lib, 'node_modules/x/index.txt'));
    await window.command('Holdfast: Back Up File');
    await window.notification('Backed up index.txt').waitFor();
    await stored('index.txt:index.txt', 'x');
  });

  test('a snapshot that is added to the workspace unfolds in the Explorer', async () => {
    await window.command('Holdfast: Add Snapshot to Workspace…');
    await window.pick('Add Snapshot', /^app/);
    await window.pick('Add Snapshot', 'Baseline');
    await window.command('View: Show Explorer');
    await window.page.locator('.explorer-folders-view .monaco-list-row', { hasText: 'draft.txt' }).waitFor();
  });

  test('a second window on a root stands by, and takes over when the first closes', async () => {
    const first = window;
    window = await code.open(lib);
    await window.status('Protected').waitFor();
    await window.openFile('lib.txt');
    await window.type(' two');
    await window.save();
    await stored('lib:lib.txt', 'lib two');
    expect(
      (await snapshots('lib')).filter(({ changes }) => changes?.some(({ path }) => path === 'lib.txt')),
    ).toHaveLength(1);

    await first.command('Workspaces: Close Workspace');
    writeFiles(lib, { 'later.txt': 'later' });
    await stored('lib:later.txt', 'later');
  });
});
