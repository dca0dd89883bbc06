/** What differs on Windows, as far as Linux can stand in for it. */
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { posix, win32 } from 'node:path';
import timers from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { localPath, pathInside, withSlashes } from '../../client/api/index';
import { isLoopback } from '../../core/base/loopback';
import { renameOver, syncFolder } from '../../native/file-names';

const onPlatform = (name: NodeJS.Platform) => vi.spyOn(process, 'platform', 'get').mockReturnValue(name);
const failure = (code: string) => Object.assign(new Error(code), { code });

// Spies and not `vi.mock`, since other test files share this process and its modules.
beforeEach(() => {
  vi.spyOn(fs, 'open');
  vi.spyOn(fs, 'rename').mockResolvedValue();
  vi.spyOn(timers, 'setTimeout').mockResolvedValue(undefined);
  syncBuiltinESMExports();
});

afterEach(() => {
  vi.restoreAllMocks();
  syncBuiltinESMExports();
});

describe('paths on Windows', () => {
  test.each([
    ['c:\\work\\app', 'C:\\Work\\App\\src\\Main.ts', 'src/Main.ts'],
    ['c:\\work\\app', 'C:\\work\\app/src/main.ts', 'src/main.ts'],
    ['c:\\work\\app', 'C:\\work\\app', ''],
    ['C:\\', 'C:\\..notes', '..notes'],
    ['\\\\host\\share\\app', '\\\\host\\share\\app\\a', 'a'],
    ['c:\\work\\app', 'c:\\work\\app2\\a', null],
    ['c:\\work\\app', 'c:\\work', null],
    ['c:\\work\\app', 'd:\\work\\app\\a', null],
  ])('below %s, %s is %j', (folder, path, inside) => expect(pathInside(folder, path, win32)).toBe(inside));

  test.each(['..\\..\\evil', 'src/a\\b', 'notes:stream', 'C:x', 'dot./a', 'space '])(
    '%j has a place on Linux, and none there',
    (stored) => {
      expect(localPath('/app', stored, posix)).toBe(`/app/${stored}`);
      expect(localPath('C:\\app', stored, win32)).toBeNull();
    },
  );

  test('other paths have their place', () => {
    expect(localPath('C:\\app', '.git/a b.txt', win32)).toBe('C:\\app\\.git\\a b.txt');
    expect(localPath('C:\\app', '', win32)).toBe('C:\\app');
  });

  test('a backslash separates only there', () => {
    expect([withSlashes('src\\a', win32), withSlashes('src\\a', posix)]).toEqual(['src/a', 'src\\a']);
    expect(pathInside('/app', '/app/..\\a', posix)).toBe('..\\a');
  });
});

describe('renaming over a file that is open', () => {
  test('waits on Windows until it is closed', async () => {
    onPlatform('win32');
    vi.mocked(fs.rename).mockRejectedValueOnce(failure('EPERM')).mockRejectedValueOnce(failure('EBUSY'));
    await renameOver('a', 'b');
    expect(fs.rename).toHaveBeenCalledTimes(3);
  });

  test.each([
    ['win32', 'EPERM', 8],
    ['win32', 'ENOENT', 1],
    ['linux', 'EPERM', 1],
  ] as const)('on %s, %s is final after %d tries', async (platform, code, tries) => {
    onPlatform(platform);
    vi.mocked(fs.rename).mockRejectedValue(failure(code));
    await expect(renameOver('a', 'b')).rejects.toMatchObject({ code });
    expect(fs.rename).toHaveBeenCalledTimes(tries);
  });
});

test('Windows is not asked to open a folder for flushing', async () => {
  onPlatform('win32');
  await syncFolder('C:\\app');
  expect(fs.open).not.toHaveBeenCalled();
});

test('a host is loopback by its whole name', () => {
  expect(['LocalHost', '127.1.2.3', '::1', '[::1]'].every(isLoopback)).toBe(true);
  expect(['127.example.com', 'localhost.example.com', '0.0.0.0', '::', ''].some(isLoopback)).toBe(false);
});
