import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { openAddon } from '../../native/addon/exports';
import { ADDON_PATH } from '../../scripts/build-helper';
import { builtHelpers, SEALED, seededBytes, WHOLE } from '../support/built-helpers';
import { scratch } from '../support/scratch';

const MIB = 1024 * 1024;
const root = scratch();
const run = (command, args, input?) => execFileSync(command, args, { input, encoding: 'utf8' }).trim();

function mount(type) {
  const folder = fs.mkdtempSync(join(root, type));
  run('mount', ['-t', type, '-o', 'size=1m', 'holdfast-test', folder]);
  onTestFinished(() => void run('umount', [folder]));
  return folder;
}

it('has both helpers built, so that the conformance suite runs on both', () => {
  expect(builtHelpers.map(({ kind }) => kind)).toEqual(['portable', 'native']);
});

it('turns a panic in Rust into a rejection, and goes on working', async () => {
  const addon = openAddon(dirname(ADDON_PATH));
  await expect(addon.listFolders(Buffer.alloc(3))).rejects.toThrow('The Rust helper failed (a request ends early)');
  await expect(addon.listFolders(Buffer.alloc(0))).resolves.toHaveLength(0);
});

it('reads through the page cache, and says so, where direct I/O is refused', async () => {
  const path = join(mount('ramfs'), 'image');
  fs.writeFileSync(path, 'cached');
  const reader = await builtHelpers[1].openReader(path, { direct: true });
  const count = await reader.read(Buffer.alloc(9), 0).finally(() => reader.close());
  expect([reader.direct, count]).toEqual([false, 6]);
});

it('writes under a temporary name where an unnamed file cannot be linked', () => {
  const folder = scratch();
  const program = `
    const file = { path: process.argv[1], pieces: [Buffer.from('new')], replace: false, mode: 0o640, mtimeSec: 5, mtimeNsec: 0 };
    const helper = require(${JSON.stringify(join(dirname(ADDON_PATH), 'addon/bind.ts'))}).loadAddon(process.argv[2]);
    require('node:child_process').execFileSync('mount', ['-t', 'tmpfs', 'no-proc', '/proc']);
    helper.writeFiles([file, file]).then((failures) => console.log(failures.map((failure) => failure?.code).sort().join()));
  `;
  const node = [process.execPath, '--require', 'tsx/cjs', '--eval', program, join(folder, 'file'), dirname(ADDON_PATH)];
  expect(run('unshare', ['--mount', '--propagation', 'private', ...node])).toBe('EEXIST,');
  expect(fs.readdirSync(folder)).toEqual(['file']);
  expect(fs.statSync(join(folder, 'file'))).toMatchObject({ size: 3, mode: 0o100640, mtimeMs: 5000 });
});

describe.each(builtHelpers)('the $kind helper', (helper) => {
  const native = helper.kind === 'native';

  it.each([{}, SEALED])('gives the ids that b3sum prints (%#)', async (keys) => {
    const data = seededBytes('b3sum', 3 * MIB + 1);
    const cuts = [
      ...(await helper.cut(data, WHOLE, keys)),
      { offset: 0, size: data.length, id: helper.hash(data, keys.idKey) },
    ];
    const paths = cuts.map(({ offset, size }, index) => {
      fs.writeFileSync(join(root, `chunk-${index}`), data.subarray(offset, offset + size));
      return join(root, `chunk-${index}`);
    });
    const printed = run('b3sum', ['--no-names', ...(keys.idKey ? ['--keyed'] : []), ...paths], keys.idKey);
    expect(cuts.map(({ id }) => id)).toEqual(printed.split('\n'));
  });

  it.each([512, 4096])('reads a loop device with sectors of %i bytes', async (sectorSize) => {
    const data = seededBytes('disk', 2 * MIB + 3 * sectorSize);
    const image = join(root, `${helper.kind}-${sectorSize}.img`);
    fs.writeFileSync(image, data);
    const device = run('losetup', ['--find', '--show', '--sector-size', String(sectorSize), image]);
    onTestFinished(() => void run('losetup', ['--detach', device]));
    const reader = await helper.openReader(device, { direct: true });
    onTestFinished(() => reader.close());
    expect(reader).toMatchObject({ size: data.length, direct: native, sectorSize: native ? sectorSize : 512 });
    expect(await reader.nextData(0)).toEqual({ start: 0, end: data.length });
    const into = helper.allocateAligned(4 * MIB);
    expect(await reader.read(into, 0)).toBe(data.length);
    expect(into.subarray(0, data.length).equals(data)).toBe(true);

    fs.truncateSync(image, MIB);
    run('losetup', ['--set-capacity', device]);
    await expect(reader.read(into, 0)).rejects.toMatchObject({ code: 'ENXIO' });
  });

  it('keeps mtimes long before 1970 and after 9999', async () => {
    const folder = mount('tmpfs');
    for (const mtimeSec of [-30_000_000_000, 300_000_000_000]) {
      const stamp = { mode: 0o600, mtimeSec, mtimeNsec: native ? 999_999_999 : 0 };
      const path = join(folder, `at${mtimeSec}`);
      expect(await helper.writeFiles([{ path, pieces: [], replace: false, ...stamp }])).toEqual([null]);
      expect(await helper.statPaths([path])).toMatchObject([stamp]);
      expect(run('stat', ['--format=%Y', path])).toBe(String(mtimeSec));
    }
  });

  it.each([false, true])('leaves nothing half written on a full disk (replace: %s)', async (replace) => {
    const folder = mount('tmpfs');
    fs.writeFileSync(join(folder, 'kept'), 'kept');
    const path = join(folder, replace ? 'kept' : 'new');
    const file = { path, pieces: [Buffer.alloc(2 * MIB, 1)], replace, mode: 0o600, mtimeSec: 0, mtimeNsec: 0 };
    expect(await helper.writeFiles([file])).toMatchObject([{ code: 'ENOSPC' }]);
    expect(fs.readdirSync(folder)).toEqual(['kept']);
    expect(fs.readFileSync(join(folder, 'kept'), 'utf8')).toBe('kept');
  });
});
