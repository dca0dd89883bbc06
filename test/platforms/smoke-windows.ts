/** The steps of the smoke suite that only Windows has. */
import assert from 'node:assert/strict';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { textToPath } from '../../core/base/byte-path';
import { loadAddon } from '../../native/addon/bind';
import type { Helper } from '../../native/helper';
import { attemptEach } from '../../native/portable/batch';
import { statPaths } from '../../native/portable/scan';
import { writeFile } from '../../native/portable/write';

/** libuv's flag for a share mode of 0, as many Windows programs open their files. */
const EXCLUSIVE = 0x10000000;

type Holdfast = (args: string[], options: { status: number }) => string;
type Writer = Pick<Helper, 'writeFiles' | 'statPaths'>;

export function windowsSteps(dist: string, work: string, holdfast: Holdfast): Record<string, () => unknown> {
  const twin: Writer = { statPaths, writeFiles: (files) => attemptEach(files, writeFile) };
  return {
    'files on Windows, with the Rust helper': () => tryFiles(loadAddon(dist), join(work, 'native')),
    'files on Windows, with the twin': () => tryFiles(twin, join(work, 'twin')),
    "a drive's letter is no source": () =>
      assert.match(holdfast(['history', 'C:\\nowhere\\a.txt'], { status: 2 }), /starts with a path/),
  };
}

async function tryFiles(helper: Writer, folder: string): Promise<void> {
  fs.mkdirSync(folder);
  const [plain, readOnly] = [join(folder, 'plain'), join(folder, 'read-only')];
  const write = async (path: string, content: string, mode: number, replace: boolean) => {
    const file = { path: textToPath(path), pieces: [Buffer.from(content)], mode, replace, mtimeSec: 1e9, mtimeNsec: 0 };
    return (await helper.writeFiles([file]))[0]?.code;
  };
  const modes = async () => (await helper.statPaths([folder, plain, readOnly].map(textToPath))).map(({ mode }) => mode);

  assert.equal(await write(plain, 'one', 0o755, false), undefined);
  assert.equal(await write(readOnly, 'one', 0o444, false), undefined);
  assert.equal(await write(plain, 'two', 0o644, false), 'EEXIST');
  assert.deepEqual(await modes(), [0o755, 0o644, 0o444]);
  assert.equal(await write(readOnly, 'two', 0o444, true), undefined);
  assert.deepEqual(await modes(), [0o755, 0o644, 0o444]);

  const stray = { path: `${textToPath(folder)}\\\xff`, pieces: [], mode: 0o644, mtimeSec: 1e9, mtimeNsec: 0 };
  for (const replace of [false, true])
    assert((await helper.writeFiles([{ ...stray, replace }]))[0], 'A name that is not UTF-8 was taken for another.');

  /** Replaces `plain` while another handle has it, and lets go once the write has had to wait. */
  const whileHeld = async (content: string, meanwhile: (held: number) => void) => {
    const held = fs.openSync(plain, fs.constants.O_RDWR | EXCLUSIVE);
    let ended = false;
    const writing = write(plain, content, 0o644, true).finally(() => (ended = true));
    while (!ended && fs.readdirSync(folder).length < 3) await sleep(5);
    await sleep(400);
    meanwhile(held);
    fs.closeSync(held);
    return [await writing, fs.readFileSync(plain, 'utf8')];
  };
  assert.deepEqual(await whileHeld('waited', () => {}), [undefined, 'waited']);
  const [code, content] = await whileHeld('too late', (held) => fs.writeSync(held, 'saved meanwhile'));
  assert.deepEqual([!!code, content], [true, 'saved meanwhile']);
  assert.deepEqual(fs.readdirSync(folder).sort(), ['plain', 'read-only']);
}
