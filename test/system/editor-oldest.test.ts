import { readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { OLDEST_VERSION } from '../../scripts/install-vscode';
import { until } from '../support/cli';
import { startVSCode, type VSCode } from '../support/vscode';
import { expectReadmePictures, keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

let code: VSCode;
let window: VSCodeWindow;
let folder: string;

beforeAll(async () => {
  code = await startVSCode({ version: OLDEST_VERSION, hideCheckout: true });
  folder = join(code.root, 'project');
  writeFiles(folder, { 'notes.txt': 'first' });
  window = await code.open(folder);
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

test('the VSIX is under 15 MB, and holds only what runs or is shown', () => {
  expect(statSync(join(code.root, 'holdfast.vsix')).size).toBeLessThan(15e6);
  const extensions = join(code.root, 'extensions');
  const installed = join(
    extensions,
    readdirSync(extensions).find((name) => name.startsWith('holdfast.'))!,
  );
  const names = readdirSync(installed).filter((name) => name !== '.vsixmanifest');
  expect(names.map((name) => name.toLowerCase()).sort()).toEqual([
    'dist',
    'docs',
    'license.txt',
    'media',
    'package.json',
    'readme.md',
  ]);
  expect(readdirSync(join(installed, 'docs'))).toEqual(['images']);
});

test('the oldest VS Code backs up, keeps a save, and restores a deleted file', async () => {
  await window.command('Holdfast: Back Up Workspace');
  await window.notification('Backed up 1 file').waitFor();
  await window.dashboard.getByRole('heading', { name: 'Protected' }).first().waitFor();
  // Go to File needs ripgrep, which this version's npm package lacks.
  await window.explorerRow('notes.txt').click();
  await window.editorText('first').click();
  await window.type(' second');
  await window.save();
  await until(async () => expect(await code.holdfast(['cat', 'project:notes.txt']).done).toBe('first second'));

  await window.command('View: Close All Editors');
  rmSync(join(folder, 'notes.txt'));
  await window.command('Holdfast: Restore File…');
  await window.pick('Restore File', 'notes.txt');
  await window.pick('Restore notes.txt', '12 B');
  await window.notification('Restored notes.txt').waitFor();
  expect(readFileSync(join(folder, 'notes.txt'), 'utf8')).toBe('first second');
});

test("the README's pictures show on the extension's page", () => expectReadmePictures(window));
