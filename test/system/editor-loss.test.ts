import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { describeTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

const FILES = 5000;

let code: VSCode;
let window: VSCodeWindow;
let app: string;

const shell = (script: string) => execFileSync('sh', ['-ec', script], { cwd: app, encoding: 'utf8' });
const tree = () => describeTree(app, { mtimes: false });

/** Enter at every step. */
async function rollBackByDefault(): Promise<void> {
  await window.command('Notifications: Clear All Notifications');
  await window.command('Holdfast: Roll Back Workspace…');
  await window
    .choice(/^Today/)
    .first()
    .waitFor();
  await window.input.press('Enter');
  await window.choice(/\d+ to bring back/).waitFor();
  await window.input.press('Enter');
  await window.notification('Rolled back app').waitFor();
}

beforeAll(async () => {
  code = await startVSCode();
  const files = Array.from({ length: FILES }, (_, n) => [`src/${n % 50}/${n}.txt`, `file ${n}\n`]);
  app = writeFiles(join(code.root, 'app'), { ...Object.fromEntries(files), 'note.txt': 'one' });
  shell('git init -q; git add .; git -c user.name=t -c user.email=t@example.com commit -qm first');
  const service = await code.serve();
  window = await code.open(app);
  await window.beginConnecting(service);
  await window.pick('Seal the vault', 'Leave It Plain');
  await window.notification(`Connected to ${service.url}`).waitFor();
  await window.command('Holdfast: Back Up Workspace');
  await window.notification('Backed up').waitFor();
  await window.status('Protected').waitFor();
  await service.stop();
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

// The tests share one window, since starting VS Code is slow. Each goes on from where the one before has left it.
describe('with the service stopped', { timeout: 300_000 }, () => {
  test('the default rollback after rm -rf gives back every file and .git, and the open editor follows the disk', async () => {
    await window.append('note.txt', 'two');
    await window.status('1 waiting').waitFor();
    const before = tree();
    shell('cd ..; rm -rf app');
    await window.notification('The state before that is kept').first().waitFor();

    await window.page.locator('.tab.active .strikethrough').waitFor();

    await rollBackByDefault();
    expect(tree()).toEqual(before);
    expect(shell('git --no-optional-locks status --short; git fsck')).toBe(' M note.txt\n');
    await window.explorerRow('src').waitFor();
    await window.page.locator('.tab.active .strikethrough').waitFor({ state: 'detached' });
    await window.editorText(/^onetwo$/).waitFor();

    await window.command('Holdfast: Restore File…');
    await window.pick('Restore File', 'active file');
    await window.pick('Restore note.txt', '3 B');
    await window.editorText(/^one$/).waitFor();
    await window.respond('Restored note.txt', 'Undo');
    await window.editorText(/^onetwo$/).waitFor();
  });

  test('a deleted .git comes back by default', async () => {
    const before = tree();
    await window.command('Notifications: Clear All Notifications');
    shell('rm -rf .git');
    await window.notification('The state before that is kept').first().waitFor();
    await rollBackByDefault();
    expect(tree()).toEqual(before);
  });

  test('the notice of a loss brings back what is missing, keeps work done since, and can be undone', async () => {
    const { 'note.txt': note, ...before } = tree();
    await window.command('Notifications: Clear All Notifications');
    shell('rm -rf src');
    await window.notification('The state before that is kept').first().waitFor();
    await window.append('note.txt', 'three');
    await window.command('Notifications: Show Notifications');
    await window.respond('The state before that is kept', 'Bring Back');
    await window.notification(`${FILES.toLocaleString('en')} files written, 0 deleted`).waitFor();
    expect(tree()).toEqual({ ...before, 'note.txt': expect.not.stringContaining(note) });
    expect(readFileSync(join(app, 'note.txt'), 'utf8')).toBe('onetwothree');
    await window.respond('Brought back', 'Undo');
    await until(() => expect(existsSync(join(app, 'src'))).toBe(false));
  });
});
