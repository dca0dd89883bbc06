import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/cli';
import { HAND_EDIT, SCRIPT, scriptedProject, withHandEdit } from '../support/scripted-project';
import { readTree } from '../support/trees';
import { startVSCode, type VSCode } from '../support/vscode';
import { keepScreenshotOnFailure } from '../support/vscode-scenario';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeFiles } from '../support/write-files';

const TASKS = {
  version: '2.0.0',
  tasks: [{ label: 'Generate', type: 'shell', command: 'echo 1 > one; echo 2 > two', problemMatcher: [] }],
};
const FILES = { ...scriptedProject(), '.vscode/tasks.json': JSON.stringify(TASKS) };

let code: VSCode;
let window: VSCodeWindow;
let shop: string;

const change = (title: string | RegExp) => window.row('Changes', title).first();
const holds = (files: object) => until(() => expect(readTree(shop)).toMatchObject(files));
const log = async () => JSON.parse(await code.holdfast(['log', shop, '--json']).done);

async function inTerminal(line: string): Promise<void> {
  await window.command('Terminal: Focus on Terminal View');
  // The shell's integration marks its prompt once it is ready.
  await window.page.locator('.terminal-wrapper.active .terminal-command-decoration').last().waitFor();
  await window.page.keyboard.type(`${line}\n`);
}

async function pressUndo(title: string | RegExp): Promise<void> {
  await window.command('Notifications: Clear All Notifications');
  await change(title).hover();
  await change(title).getByRole('button', { name: 'Undo' }).click();
}

beforeAll(async () => {
  const terminal = { 'terminal.integrated.defaultProfile.linux': 'bash', 'terminal.integrated.gpuAcceleration': 'off' };
  const quiet = { 'editor.autoClosingBrackets': 'never', 'typescript.validate.enable': false };
  code = await startVSCode({
    settings: { 'holdfast.protect': 'always', ...terminal, ...quiet },
  });
  shop = writeFiles(join(code.root, 'shop'), FILES);
  writeFiles(code.root, { '.bashrc': "PS1='shop $ '\n" });
  window = await code.open(shop);
  await window.status('Protected').waitFor();
  await window.command('Holdfast: Focus on Changes View');
}, 400_000);

afterAll(() => code?.close());
keepScreenshotOnFailure(() => window);

// The tests share one window. Each goes on from where the one before has left it.
describe('undo in the editor', { timeout: 300_000 }, () => {
  const edited = ['src/cart.ts', 'src/order.ts'];

  test('a script rewrites 30 files and deletes a folder; one undo takes that back and keeps two later edits', async () => {
    await inTerminal('true');
    await inTerminal(`sh ${SCRIPT}`);
    await change(/sh migrate\.sh.*~30 −3/).waitFor();
    for (const path of edited) {
      await window.append(path.slice('src/'.length), HAND_EDIT);
      // VS Code does not wait long for a busy extension host, and the save then counts as a change from outside.
      await change(new RegExp(`(Saved|Changed) ${path}`)).waitFor();
    }
    await change(`sh ${SCRIPT}`).click();
    await window.page.locator('.multiDiffEntry', { hasText: 'api.md' }).first().waitFor();

    await pressUndo(`sh ${SCRIPT}`);
    await window.notification('33 files written, 0 deleted. Your later edits to 2 files are kept.').waitFor();
    expect(readTree(shop)).toEqual({
      ...FILES,
      ...Object.fromEntries(edited.map((path) => [path, withHandEdit(FILES[path])])),
    });
    await change(`Undo: sh ${SCRIPT}`).waitFor();
    if (process.env.HOLDFAST_PICTURE) await takePicture(process.env.HOLDFAST_PICTURE);
    await window.openFile('cart.ts');
    await window.editorText(/await\sdb\.query\(.*retries/).waitFor();
    expect((await log()).map(({ title }) => title)).toEqual([
      `Undo: sh ${SCRIPT}`,
      expect.stringMatching(/^(Saved|Changed) src\/order\.ts$/),
      expect.stringMatching(/^(Saved|Changed) src\/cart\.ts$/),
      `sh ${SCRIPT}`,
    ]);
  });

  test('a task is one change, of which the checked files can be undone, and the notice takes that back', async () => {
    await window.command('Tasks: Run Task');
    await window.choice('Generate').first().click();
    await change(/Generate.*\+2/)
      .locator('.monaco-tl-twistie')
      .click();
    await window.row('Changes', /^two/).getByRole('checkbox').click();
    await pressUndo(/^Generate/);
    await window.notification('Undid part of "Generate"').waitFor();
    expect(readTree(shop)).toMatchObject({ one: '1\n' });
    expect(readTree(shop)).not.toHaveProperty('two');
    await window.respond('Undid part of', 'Redo');
    await holds({ two: '2\n' });
  });

  test('an unsaved file waits for its save, and a conflict opens as a merge that leaves the disk alone', async () => {
    await window.command('Terminal: Kill All Terminals');
    // On a busy machine, VS Code may not tell extensions of the first command in a new terminal.
    await inTerminal('true');
    await inTerminal('echo theirs > one # hunter2');
    await change('echo theirs').waitFor();
    await window.openFile('one');
    await window.type('mine');
    await pressUndo('echo theirs');
    await window.respond('because of unsaved edits: one', 'Save and Undo');
    await window.notification('Later edits conflict in one').waitFor();
    await window.editorText(/<<<<<<<\snow.*mine.*=======.*1.*>>>>>>>/).waitFor();
    expect(readTree(shop).one).toBe('theirs\nmine');
    await window.page.getByText('Accept Incoming Change').click();
    await window.editorText('<<<<<<<').waitFor({ state: 'detached' });
    await window.save();
    await holds({ one: '1\n' });
  });

  test('a title can be removed, and titles can be turned off', async () => {
    await window.command('Holdfast: Remove Title…');
    await window.pick("Remove a Change's Title", 'echo theirs');
    await change('A terminal command').waitFor();
    code.configure({ 'holdfast.changeTitles': false });
    await until(async () => expect(await code.holdfast(['titles', '--json']).done).toContain('false'));
    await inTerminal('echo 3 > three # hunter2');
    await change(/A terminal command.*\+1/).waitFor();
    expect(await code.holdfast(['snapshots', '--json']).done).not.toContain('hunter2');
  });
});

/** The README's picture. */
async function takePicture(path: string): Promise<void> {
  for (const view of ['Snapshots', 'File History', 'Deleted Files'])
    await window.page.locator('.part.sidebar .pane-header.expanded', { hasText: view }).locator('.title').click();
  const { mouse } = window.page;
  const { x, width } = await window.page.locator('.part.sidebar').boundingBox();
  await mouse.move(x + width + 2, 400);
  await mouse.down();
  await mouse.move(x + width + 70, 400);
  await mouse.up();
  await change(/^sh migrate/)
    .locator('.monaco-tl-twistie')
    .click();
  await window.row('Changes', 'cart.ts').nth(1).waitFor();
  await change(/^sh migrate/).hover();
  await window.page.screenshot({ path });
  await change(/^sh migrate/)
    .locator('.monaco-tl-twistie')
    .click();
}
