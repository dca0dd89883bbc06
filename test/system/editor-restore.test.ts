import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { MiB } from '../../core/base/limits';
import { until } from '../support/cli';
import { readTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

const MANY = Object.fromEntries(Array.from({ length: 260 }, (_, n) => [`many/file-${n + 100}.txt`, `${n}`]));

let code: VSCode;
let window: VSCodeWindow;
let app: string;

const read = (path: string) => readFileSync(join(app, path), 'utf8');
const cli = (...args: string[]) => code.holdfast(args).done;
const stored = (path: string, text: string) => until(async () => expect(await cli('cat', `app:${path}`)).toBe(text));
const shown = (text: string) => window.editorText(new RegExp(`^${text}$`)).waitFor();
const dialogButton = (name: string) => window.dialog.getByRole('button', { name, exact: true });

/** An outside change, once it is in a snapshot. */
async function change(files: Record<string, string>): Promise<void> {
  writeFiles(app, files);
  for (const [path, text] of Object.entries(files)) await stored(path, text);
}

async function restoreFile(path: string, version: string | RegExp): Promise<void> {
  await window.command('Holdfast: Restore File…');
  await window.asked('Restore File');
  await window.input.fill(path);
  await window.pick('Restore File', new RegExp(`^${path}`));
  await window.pick(`Restore ${path}`, version);
}

/** A click on a button that has just appeared is sometimes lost. */
async function restoreFromDiff(name: string): Promise<void> {
  const button = window.page.locator('.editor-actions').getByRole('button', { name: 'Restore This Version' });
  await window.page.locator('.editor.original .view-lines').waitFor();
  await until(async () => {
    await button.click();
    await window.notification(`Restored ${name}`).waitFor({ timeout: 5000 });
  });
}

/** To the oldest state. */
async function planRollback(folder: string): Promise<void> {
  await window.command('Holdfast: Roll Back Folder…');
  await window.pick('Roll Back Folder', new RegExp(`^${folder}`));
  await window
    .choice(/^Today/)
    .last()
    .click();
  await window.asked(`Roll Back ${folder}`);
}

beforeAll(async () => {
  code = await startVSCode({ settings: { 'holdfast.protect': 'always' } });
  app = writeFiles(join(code.root, 'app'), {
    ...MANY,
    'note.txt': 'one',
    'left/l.txt': 'old',
    'right/r.txt': 'old',
    'right/open.txt': 'old',
    'shape.txt': 'a file',
    'local.env': 'old',
    'film.bin': '',
    '.git/HEAD': 'ref: refs/heads/main\n',
  });
  truncateSync(join(app, 'film.bin'), 40 * MiB);
  window = await code.open(app);
  await window.status('Protected').waitFor();
  await stored('note.txt', 'one');
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);
beforeEach(async () => {
  await window.command('View: Close All Editors');
  await window.command('Notifications: Clear All Notifications');
});

// The tests share one window, since starting VS Code is slow. Each goes on from where the one before has left it.
describe('getting back', { timeout: 300_000 }, () => {
  test('an open editor follows every restore and its Undo, from the editor or the shell', async () => {
    await window.append('note.txt', 'two');
    await stored('note.txt', 'onetwo');
    await restoreFile('note.txt', 'Baseline');
    await shown('one');
    await window.respond('Restored note.txt', 'Undo');
    await shown('onetwo');

    const snapshots = JSON.parse(await cli('snapshots', 'app', '--json'));
    expect(snapshots.map(({ cause }) => cause)).toContain('restore');
    for (const [{ id }, text] of [
      [snapshots[0], 'one'],
      [snapshots[1], 'onetwo'],
    ]) {
      await cli('restore', `app@${id}:note.txt`, '--to', app, '--overwrite');
      await shown(text);
    }
  });

  test('the button of a comparison brings back its past side, and the Comparison view follows', async () => {
    await window.command('Holdfast: Compare Snapshot with Now…');
    await window.pick('Compare with Now', 'Baseline');
    await window.row('Comparison', /note\.txt\s*modified/).click();
    await restoreFromDiff('note.txt');
    expect(read('note.txt')).toBe('one');
    await window.page.locator('.part.sidebar').getByText('No changes in app').waitFor();
    await window.command('View: Close All Editors');

    rmSync(join(app, 'left/l.txt'));
    await window.row('Snapshots', 'left/l.txt deleted').click();
    await window.row('Snapshots', /l\.txt\s*deleted · left/).click();
    await restoreFromDiff('l.txt');
    expect(read('left/l.txt')).toBe('old');
  });

  test('the list of a rollback names an unsaved editor and another branch, and is shown again if it has grown', async () => {
    await change({ 'left/l.txt': 'new', 'right/r.txt': 'new' });
    writeFiles(app, { '.git/HEAD': 'ref: refs/heads/topic\n' });
    await window.openFile('open.txt');
    await window.type('unsaved');
    await planRollback('right');
    await window.choice(/Taken on the branch main\s*you are on topic/).waitFor();
    await window.choice('1 unsaved editor').click();
    await window.choice(/right\/open\.txt\s*replace/).waitFor();
    writeFiles(app, { 'right/late.txt': 'late' });
    await window.choice('2 to replace').click();
    await window.choice(/right\/late\.txt\s*delete/).waitFor();
    expect([read('right/r.txt'), read('right/late.txt')]).toEqual(['new', 'late']);
    await window.choice('1 to delete').click();
    await window.notification('Rolled back right').waitFor();
    await shown('old');

    await planRollback('left');
    await window.choice('1 to replace').click();
    await window.notification('Rolled back left').waitFor();
    await window.command('Notifications: Show Notifications');
    await window.respond('Rolled back right', 'Undo');
    await shown('oldunsaved');
    await until(() => expect([read('left/l.txt'), read('right/r.txt')]).toEqual(['old', 'new']));
  });

  test('the row of a deletion offers the state before it, whose list filters past its first page and makes way for a diff', async () => {
    execFileSync('sh', ['-c', 'rm -r many; echo gone >left/l.txt'], { cwd: app });
    await stored('left/l.txt', 'gone\n');
    await window.command('Holdfast: Roll Back Workspace…');
    await window.pick('Roll Back Workspace', /deleted|left\/l\.txt and/);
    await window.choice('Nothing to roll back').waitFor();
    await window.choice('Go to Before This Snapshot').click();
    await window.choice('to bring back').waitFor();
    await window.input.fill('file-359');
    await window.choice('many/file-359.txt').click();
    await window.page.locator('.editor.modified .view-lines', { hasText: '259' }).waitFor();
    await window.input.waitFor({ state: 'hidden' });
    await window.row('Rollback', 'Go On with the Rollback').click();
    await window.choice('to bring back').waitFor();
    await window.choice('to bring back').click();
    await window.notification('Rolled back app').waitFor();
    expect(readTree(app)).toMatchObject(MANY);
  });

  test('a restore asks before it replaces a folder, or a file that is left out', async () => {
    rmSync(join(app, 'shape.txt'));
    await change({ 'shape.txt/inside': 'work', '.holdfastignore': '*.env' });
    writeFiles(app, { 'local.env': 'mine' });
    await restoreFile('shape.txt', 'Baseline');
    await window.dialog.getByText('shape.txt is a folder now, with 1 file').waitFor();
    await dialogButton('Cancel').click();
    expect(read('shape.txt/inside')).toBe('work');

    await window.command('Holdfast: Restore File…');
    await window.pick('Restore File', /local\.env\s*left out since/);
    await window.pick('Restore local.env', 'Baseline');
    await window.dialog.getByText('left out of the snapshots').waitFor();
    await dialogButton('Replace').click();
    await window.notification('Restored local.env').waitFor();
    expect(read('local.env')).toBe('old');
    expect(await window.row('Deleted Files', 'local.env').count()).toBe(0);
  });

  test('what a restore saved apart is a version of that file', async () => {
    await restoreFile('local.env', '4 B · Safety snapshot');
    await dialogButton('Replace').click();
    await window.notification('Restored local.env').waitFor();
    expect(read('local.env')).toBe('mine');
  });

  test('Restore Snapshot names what it would replace before it writes anything', async () => {
    const other = writeFiles(join(code.root, 'other'), { 'note.txt': 'theirs' });
    await window.command('Holdfast: Restore Snapshot…');
    await window.pick('Restore Snapshot', /^app\s*\d+ snapshots/);
    await window.pick('Restore Snapshot', 'Today');
    await window.pick('Restore app', 'Into a Folder of Your Choice');
    await window.page.locator('.quick-input-widget').getByRole('button', { name: 'Restore Here' }).waitFor();
    // The dialog puts its own path there once it has listed a folder.
    await window.choice('..').waitFor();
    await until(async () => {
      await window.input.fill(`${other}/`);
      expect(await window.input.inputValue()).toBe(`${other}/`);
    });
    await window.page.locator('.quick-input-widget').getByRole('button', { name: 'Restore Here' }).click();
    await window.dialog.getByText(/^note\.txt/).waitFor();
    expect(existsSync(join(other, 'left'))).toBe(false);
    await dialogButton('Replace').click();
    await window.respond(/Restored \d+ files/, 'Undo');
    await window.notification('Undid the restore').waitFor();
    expect(readTree(other)).toEqual({ 'note.txt': 'theirs' });
  });

  test('a version that is too large to open says so, and offers a restore', async () => {
    await window.command('Holdfast: Compare with Earlier Version…');
    await window.asked('Compare with Earlier Version');
    await window.input.fill('film');
    await window.pick('Compare with Earlier Version', 'film.bin');
    await window.pick('Compare film.bin', 'Baseline');
    await window.respond('is too large to open', 'Restore to Folder…');
    await window.asked('Restore film.bin');
    await window.input.press('Escape');
  });
});
