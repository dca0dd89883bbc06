/** What differs on other systems, as far as Linux can stand in for them. `test/platforms/` runs the real programs. */
import { mkdirSync, symlinkSync } from 'node:fs';
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { join, posix, win32 } from 'node:path';
import timers from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { holdfastHome, localPath, pathInside, withSlashes } from '../../client/api/index';
import { isLoopback } from '../../core/base/loopback';
import { realPath, renameOver, syncFolder } from '../../native/file-names';
import { changeTimeOf } from '../../native/file-stats';
import { scratch } from '../support/scratch';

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
  vi.unstubAllEnvs();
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

test('a folder that cannot be flushed is no failure, and a flush that fails is one', async () => {
  const flushEndsIn = (code: string) =>
    vi.mocked(fs.open).mockResolvedValue({ sync: () => Promise.reject(failure(code)), close: async () => {} });
  flushEndsIn('EINVAL');
  await syncFolder('/share');
  flushEndsIn('EIO');
  await expect(syncFolder('/share')).rejects.toMatchObject({ code: 'EIO' });
});

test('a path is resolved on a drive of Windows that cannot name its handles', async () => {
  const [folder, link] = [scratch(), join(scratch(), 'link')];
  symlinkSync(folder, link);
  vi.spyOn(fs, 'realpath').mockRejectedValue(failure('EISDIR'));
  syncBuiltinESMExports();
  await expect(realPath(link)).rejects.toMatchObject({ code: 'EISDIR' });
  onPlatform('win32');
  expect(await realPath(link)).toBe(folder);
});

test('where Windows has no change time, the mtime stands in', () => {
  onPlatform('win32');
  const year1601 = BigInt(Date.UTC(1601, 0, 1) / 1000);
  const seconds = [year1601, BigInt.asUintN(32, year1601), 7n];
  expect(seconds.map((ctime) => changeTimeOf({ ctimeNs: ctime * 10n ** 9n, mtimeNs: 5n }))).toEqual([
    5n,
    5n,
    7n * 10n ** 9n,
  ]);
});

describe("under an editor's snap", () => {
  function inSnap() {
    const user = scratch();
    vi.stubEnv('HOME', user);
    const data = join(user, 'snap/code/187/.local/share');
    mkdirSync(data, { recursive: true });
    symlinkSync('187', join(user, 'snap/code/current'));
    return { usual: join(user, '.local/share/holdfast'), old: join(data, 'holdfast'), env: { XDG_DATA_HOME: data } };
  }

  test("the home is the user's own", () => {
    const { usual, env } = inSnap();
    expect(holdfastHome(env)).toBe(usual);
    expect(holdfastHome({ ...env, XDG_DATA_HOME_VSCODE_SNAP_ORIG: '/data' })).toBe('/data/holdfast');
    expect(holdfastHome({ XDG_DATA_HOME: '/mnt/snap/data' })).toBe('/mnt/snap/data/holdfast');
  });

  test('a home that is already in the snap is found, also from a terminal that has none of its own', () => {
    const { usual, old, env } = inSnap();
    mkdirSync(old);
    expect([holdfastHome(env), holdfastHome({})]).toEqual([old, old]);
    mkdirSync(usual, { recursive: true });
    expect([holdfastHome(env), holdfastHome({})]).toEqual([old, usual]);
  });
});

test('a host is loopback by its whole name', () => {
  expect(['LocalHost', '127.1.2.3', '::1', '[::1]'].every(isLoopback)).toBe(true);
  expect(['127.example.com', 'localhost.example.com', '0.0.0.0', '::', ''].some(isLoopback)).toBe(false);
});
