/** Activation time, and how long the extension host is ever held up, in a real VS Code. Needs root, as system tests do. */
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startVSCode } from '../support/vscode';
import type { VSCodeWindow } from '../support/vscode-window';
import { writeNoise } from './data';
import { median, run } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';

const [FOLDERS, FILES_A_FOLDER] = [4, 5000];

interface Activation {
  own: number;
  /** VS Code's clock also runs while Holdfast waits its turn behind the other extensions that start with it. */
  shown: number;
}

interface Block {
  at: number;
  wall: number;
  /** What the host's own thread computed meanwhile. The rest of `wall` it spent waiting for a core. */
  cpu: number;
}

const activationFile = (blockFile: string) => `${blockFile}.activation`;

/**
 * A second extension in the same host. It notes each time that its timer comes late, whoever held it up, and
 * VS Code's marks around the loading and the activation of Holdfast.
 */
const probe = (file: string) => `exports.activate = () => {
  const noting = setInterval(() => {
    const marks = MonacoPerformanceMarks.getMarks().filter(({ name }) => name.endsWith('/holdfast.holdfast'));
    const at = (step) => marks.find(({ name }) => name.includes(step))?.startTime;
    const time = at('didLoad') - at('willLoad') + at('didActivate') - at('willActivate');
    if (Number.isNaN(time)) return;
    clearInterval(noting);
    require('fs').writeFileSync(${JSON.stringify(activationFile(file))}, String(time));
  }, 200);
  const cpuNow = () => { const { user, system } = process.threadCpuUsage(); return (user + system) / 1000; };
  let [last, lastCpu] = [performance.now(), cpuNow()];
  setInterval(() => {
    const [wall, cpu] = [performance.now() - last, cpuNow() - lastCpu];
    if (wall > 5) require('fs').appendFileSync(${JSON.stringify(file)}, JSON.stringify({ at: Date.now(), wall, cpu }) + '\\n');
    [last, lastCpu] = [performance.now(), cpuNow()];
  }, 1);
};`;

export async function editorSuite({ work, rounds }: Settings): Promise<void> {
  const [folder, blockFile] = [join(work, 'project'), join(work, 'blocks.jsonl')];
  makeWorkspace(folder);
  const code = await startVSCode({ extensions: [makeProbe(work, blockFile)], browserLast: true });
  try {
    const window = await code.open(folder);
    const rows: string[][] = [];
    for (const [name, step] of Object.entries(steps(window, folder))) {
      const start = Date.now();
      await step();
      const blocks = readBlocks(blockFile).filter(({ at }) => at >= start);
      const longest = (key: keyof Block) => Math.max(0, ...blocks.map((block) => block[key]));
      // The first step shows what VS Code does by itself, so it has no target.
      const wall =
        rows.length === 0 ? milliseconds(longest('wall')) : against(longest('wall'), 'at most', 50, milliseconds);
      rows.push([name, wall, milliseconds(longest('cpu'))]);
    }
    const activations: Activation[] = [];
    for (let round = 0; round < rounds; round++) activations.push(await activation(window, activationFile(blockFile)));
    const typical = (part: keyof Activation) => median(activations.map((one) => one[part]));
    printTable(
      'Editor: activation in a protected workspace',
      ['loading and activating Holdfast', 'as Show Running Extensions gives it'],
      [
        [
          against(typical('own'), 'at most', 100, milliseconds),
          against(typical('shown'), 'at most', 100, milliseconds),
        ],
      ],
    );
    const title = `Editor: longest block of the extension host, ${FOLDERS * FILES_A_FOLDER} files (0 means under 5 ms)`;
    printTable(title, ['during', 'longest block', 'its own computing'], rows);
  } finally {
    await code.close();
  }
}

function steps(window: VSCodeWindow, folder: string): Record<string, () => Promise<void>> {
  return {
    async 'opening a file, with Holdfast off'() {
      await window.openFile('notes.txt');
    },
    async 'the first backup, with the dashboard open'() {
      await window.command('Holdfast: Back Up Workspace');
      await window.notification('Backed up').waitFor();
    },
    async 'ten saves, with the views open'() {
      await window.openFile('notes.txt');
      await window.command('Holdfast: Show File History');
      await window.openFile('notes.txt');
      for (let saves = 1; saves <= 10; saves++) {
        await window.type('x');
        await window.save();
        await window.row('File History', `· ${saves} B`).waitFor();
      }
    },
    async 'comparing 5,000 deleted files with now'() {
      await run(['rm', '-rf', join(folder, 'part-0')]);
      await window.row('Deleted Files', 'part-0').click();
      await window.command('Holdfast: Compare Snapshot with Now…');
      await window.pick('Compare with Now', 'notes.txt');
      await window.row('Comparison', 'deleted').first().waitFor();
    },
    async 'rolling them back'() {
      await window.command('Holdfast: Roll Back Workspace…');
      await window.pick('Roll Back Workspace', 'notes.txt');
      await window.pick('Roll Back project', 'to bring back');
      await window.notification('Rolled back').waitFor();
    },
  };
}

async function activation(window: VSCodeWindow, file: string): Promise<Activation> {
  rmSync(file);
  await window.reload();
  await window.command('Developer: Show Running Extensions');
  const row = window.page.locator('.runtime-extensions-editor .monaco-list-row', { hasText: 'Holdfast' });
  const text = await row.locator('.activation-time', { hasText: /\d+ ?ms/ }).innerText();
  await window.command('View: Close All Editors');
  for (let waits = 0; waits < 50 && !existsSync(file); waits++) await sleep(100);
  return { own: Number(readFileSync(file, 'utf8')), shown: Number(/(\d+) ?ms/.exec(text)![1]) };
}

function makeWorkspace(folder: string): void {
  writeNoise(join(folder, 'large.bin'), 'editor', 2 ** 27);
  writeFileSync(join(folder, 'notes.txt'), '');
  for (let part = 0; part < FOLDERS; part++) {
    mkdirSync(join(folder, `part-${part}`));
    for (let file = 0; file < FILES_A_FOLDER; file++)
      writeFileSync(join(folder, `part-${part}`, `${file}.txt`), `${part} ${file}`);
  }
}

function makeProbe(work: string, blockFile: string): string {
  const folder = join(work, 'probe');
  const manifest = {
    name: 'probe',
    publisher: 'bench',
    version: '1.0.0',
    engines: { vscode: '^1.100.0' },
    main: 'probe.js',
    activationEvents: ['*'],
  };
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  writeFileSync(join(folder, 'probe.js'), probe(blockFile));
  return folder;
}

function readBlocks(file: string): Block[] {
  if (!existsSync(file))
    throw new Error('The probe has recorded nothing, not even the start of VS Code. It did not run.');
  return readFileSync(file, 'utf8')
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line) as Block);
}
