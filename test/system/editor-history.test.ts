import { existsSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { describeTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let app: string;
let lib: string;
/** How the command line gets to the vault in use; at first the embedded one. */
let vault = {};

const read = (path: string) => readFileSync(join(app, path), 'utf8');
const oldFile = () => Buffer.concat([Buffer.from(join(app, 'old')), Buffer.from([0xff])]);
/** With a service it has a home of its own, or it would also read what waits in the editor's journal. */
const cli = (...args: string[]) =>
  code.holdfast(args, 'HOLDFAST_SERVER' in vault ? { ...vault, HOLDFAST_HOME: join(code.root, 'other') } : vault).done;
const snapshots = async (source: string) => JSON.parse(await cli('snapshots', source, '--json'));
const stored = (ref: string, text: string) => until(async () => expect(await cli('cat', ref)).toBe(text));

beforeAll(async () => {
  code = await startVSCode({ hideCheckout: true, askForTrust: true });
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
    await window.respond('have not trusted', 'Manage Workspace Trust');
    await window.page
      .getByRole('button', { name: /^Trust/ })
      .first()
      .click();
    await window.respond('Protect app, lib?', 'Protect');
    await window.status('Protected').waitFor();
    await window.page.keyboard.press('Escape');
    await stored('app:draft.txt', 'walrus');
    await stored('lib:lib.txt', 'lib');
  });

  test('the history of a file follows a rename, and a version opens beside the current file', async () => {
    renameSync(join(app, 'draft.txt'), join(app, 'final.txt'));
    await stored('app:final.txt', 'walrus');
    await window.append('final.txt', ' and seal');
    await window.command('Holdfast: Show File History');
    await window.row('File History', '15 B · Save · topic').waitFor();
    await window.row('File History', 'renamed from draft.txt').waitFor();
    await window.row('File History', 'Baseline').click();
    await window.page.locator('.editor.original .view-lines', { hasText: /^walrus$/ }).waitFor();
    await window.page.locator('.editor.modified .view-lines', { hasText: /walrus\sand\sseal/ }).waitFor();
  });

  test('two past versions are compared with each other', async () => {
    await window.rowMenu(window.row('File History', 'Baseline'), 'Compare with Another Version…', 'Compare draft.txt');
    await window.pick('Compare draft.txt', 'Save');
    await window.page.locator('.editor.modified [data-uri^="holdfast:"] .view-lines', { hasText: 'seal' }).waitFor();
  });

  test('the menu of a version copies a link to just that version', async () => {
    await window.rowMenu(window.row('File History', 'Baseline'), 'Copy Share Link', 'Share draft.txt');
    await window.pick('Share draft.txt', '1 hour');
    await window.notification('Copied a link to draft.txt').waitFor();
    expect(await code.download(await window.clipboard())).toBe('walrus');
  });

  test('a deleted file whose name is not UTF-8 is listed, opens, and is restored from the view', async () => {
    rmSync(oldFile());
    await window.row('Deleted Files', 'old\\xff').click();
    await window.editorText(/^old$/).waitFor();
    await window.rowMenu(window.row('Deleted Files', 'old\\xff'), 'Restore This Version', 'Restored old');
    await window.notification('Restored old\\xff').waitFor();
    expect(readFileSync(oldFile(), 'utf8')).toBe('old');
    await window.row('Deleted Files', 'Nothing has been deleted').waitFor();
  });

  test('a snapshot shows its changed files, and takes a label and a pin', async () => {
    await window.row('Snapshots', 'final.txt · Save · topic').click();
    await window.row('Snapshots', /final\.txt\s*modified/).waitFor();
    await window.rowMenu(window.row('Snapshots', 'final.txt · Save'), 'Label Snapshot…', 'A label for');
    await window.answer('A label for', 'before [x](command:y)');
    await window.rowMenu(window.row('Snapshots', 'before [x](command:y)'), 'Pin Snapshot…', 'Pinned the snapshot');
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
    await window.menu(window.explorerRow('docs'), 'Holdfast', 'Search Past Versions…');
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
    await window.explorerRow('draft.txt').waitFor();
  });

  test('a second window on a root stands by, and takes over when the first closes', async () => {
    const first = window;
    window = await code.open(lib);
    await window.status('Protected').waitFor();
    await window.append('lib.txt', ' two');
    await stored('lib:lib.txt', 'lib two');
    expect(
      (await snapshots('lib')).filter(({ changes }) => changes?.some(({ path }) => path === 'lib.txt')),
    ).toHaveLength(1);

    await first.command('Workspaces: Close Workspace');
    writeFiles(lib, { 'later.txt': 'later' });
    await stored('lib:later.txt', 'later');
  });
});

describe('a sealed vault', { timeout: 300_000 }, () => {
  const [PASSPHRASE, NEXT_PASSPHRASE] = ['a walrus named Ünïcode', 'another walrus'];
  let service: Awaited<ReturnType<VSCode['serve']>>;
  let recoveryKey: string;
  const red = (text: string) => window.status(text).and(window.page.locator('.error-kind')).waitFor();
  const save = (text: string) => window.append('lib.txt', text);

  test('Connect to Service… seals an empty vault, shows the recovery key, and copies the history there', async () => {
    const before = await snapshots('lib');
    service = await code.serve();
    await window.beginConnecting(service);
    await window.asked('Seal the vault');
    await window.pick('Seal the vault', 'Seal It');
    await window.answer('Choose a passphrase', PASSPHRASE);
    await window.answer('Type the passphrase again', 'a slip');
    await window.asked('passphrases differ');
    await window.answer('passphrases differ', PASSPHRASE);
    await window.answer('Type the passphrase again', PASSPHRASE);
    await window.dialog.waitFor();
    await window.dialog.getByRole('button', { name: 'Copy Recovery Key' }).click();
    await window.dialog.getByText('The recovery key is copied').waitFor();
    recoveryKey = await window.clipboard();
    expect(recoveryKey).toMatch(/^HFRK/);
    expect(await window.dialog.innerText()).toContain(recoveryKey);
    await window.dialog.getByRole('button', { name: 'I Have Kept It' }).click();
    await window.asked('from the embedded service?');
    await window.pick('from the embedded service?', 'Copy History');
    await window.notification(`Connected to ${service.url}, sealed vault`).waitFor();

    vault = { ...service.env, HOLDFAST_PASSPHRASE: PASSPHRASE };
    await save(' sealed');
    await stored('lib:lib.txt', 'lib two sealed');
    const after = await snapshots('lib');
    expect(after.slice(0, before.length).map(({ id }) => id)).toEqual(before.map(({ id }) => id));
    expect(after[before.length].parent).toBe(before.at(-1).id);
    await stored('app:final.txt', 'walrus');
  });

  test('history and rollback work on it, and Copy Share Link says why it cannot', async () => {
    await window.menu(window.explorerRow('lib.txt'), 'Holdfast', 'Copy Share Link');
    await window.notification('is sealed, so the service cannot read its files').waitFor();
    await window.command('Holdfast: Show File History');
    await window.row('File History', '14 B').waitFor();
    await window.row('File History', '3 B · Baseline').waitFor();
    await window.command('Holdfast: Roll Back Workspace…');
    await window.pick('Roll Back Workspace', 'later.txt added');
    await window.pick('Roll Back lib', '1 to replace');
    await window.notification('Rolled back lib').waitFor();
    expect(readFileSync(join(lib, 'lib.txt'), 'utf8')).toBe('lib two');
  });

  test('after a reload with the service down, a save waits on this machine and then arrives', async () => {
    await service.stop();
    await window.reload();
    await save(' offline');
    await window.status(/Offline, \d waiting/).waitFor();
    service = await code.serve();
    await stored('lib:lib.txt', 'lib two offline');
  });

  test('a changed passphrase turns the status bar red, and the recovery key mends that', async () => {
    await code.holdfast(['seal', '--change'], { ...vault, HOLDFAST_NEW_PASSPHRASE: NEXT_PASSPHRASE }).done;
    vault = { ...vault, HOLDFAST_PASSPHRASE: NEXT_PASSPHRASE };
    await window.command('Holdfast: Refresh');
    await red('Passphrase changed');
    await window.reload();
    await red('Wrong passphrase');
    await window.respond('does not open', 'Connect to Service…');
    await window.answer('The address of your service', service.url);
    await window.answer('The API key', '');
    await window.asked('Give its passphrase');
    await window.answer('Give its passphrase', PASSPHRASE);
    await window.answer('does not open', recoveryKey);
    await window.status('Protected').waitFor();
    await save(' again');
    await stored('lib:lib.txt', 'lib two offline again');
  });

  test('no file and no argument holds the passphrase or the recovery key, and the store has no name', async () => {
    expect(await code.holding(service.url)).toContain('settings.json');
    for (const secret of [PASSPHRASE, recoveryKey]) {
      expect(await code.holding(secret, lib, service.store)).toBe('');
      expect(code.network.processes.filter(({ line }) => line.includes(secret))).toEqual([]);
    }
    expect(await code.holding('later.txt', service.store)).not.toContain(service.store);
  });
});
