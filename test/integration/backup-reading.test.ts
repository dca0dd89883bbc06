import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { backup } from '../../client/api/index';
import { vaultFolder } from '../../client/home/vault-folder';
import { textToPath } from '../../core/base/byte-path';
import { KiB, MiB } from '../../core/base/limits';
import { displayDate } from '../../core/base/units';
import { rootEntry } from '../../core/tree/snapshot';
import { decodeListing, encodeListing } from '../../native/listing';
import { seededBytes } from '../support/built-helpers';
import { workbench } from '../support/workbench';

/** Lets the files grow older than a clock tick, after which the cache trusts them. */
const ripen = () => sleep(60);

/** Runs `act` just before each call of a helper method. */
function before(helper, method, act) {
  const real = helper[method].bind(helper);
  const spy = vi.spyOn(helper, method).mockImplementation((...args) => (act(...args), real(...args)));
  onTestFinished(() => spy.mockRestore());
}

describe('what is read', () => {
  it('keeps bytes and names as they are', async () => {
    const files = {
      'utf16.txt': '\xff\xfea\0\r\0\n\0',
      empty: '',
      'new\nline': 'n',
      'caf\u00e9': 'NFC',
      'cafe\u0301': 'NFD',
    };
    const bench = await workbench(
      Object.fromEntries(Object.entries(files).map(([name, text]) => [name, Buffer.from(text, 'latin1')])),
    );
    const raw = (name) => Buffer.concat([Buffer.from(`${bench.folder}/`), Buffer.from(name, 'latin1')]);
    fs.writeFileSync(raw('\xfe'), 'FE');
    fs.symlinkSync(Buffer.from([0xff]), raw('\xff'));
    const { snapshot } = await bench.backUp();
    expect(await bench.contents(snapshot)).toEqual({ ...files, '\udcfe': 'FE', '\udcff': '-> \udcff' });
  });

  it('matches a typed path exactly first, then by its one equivalent', async () => {
    const { backUp, connection } = await workbench({
      'both/caf\u00e9': 'a',
      'both/cafe\u0301': 'bb',
      'one/caf\u00e9': 'ccc',
    });
    const root = rootEntry((await backUp()).snapshot);
    const size = async (path) => (await connection.tree.lookup(root, textToPath(path), { typed: true })).size;
    expect(await Promise.all(['both/caf\u00e9', 'both/cafe\u0301', 'one/cafe\u0301'].map(size))).toEqual([1, 2, 3]);
  });

  it('reports special files as left out, and follows no symlink', async () => {
    const { folder, backUp, contents } = await workbench({ a: '1' });
    execFileSync('mkfifo', [join(folder, 'fifo')]);
    const server = createServer().listen(join(folder, 'socket'));
    onTestFinished(() => server.close());
    fs.symlinkSync('loop', join(folder, 'loop'));
    fs.symlinkSync('.', join(folder, 'self'));
    const { snapshot, leftOut } = await backUp();
    expect(await contents(snapshot)).toEqual({ a: '1', loop: '-> loop', self: '-> .' });
    expect(leftOut).toEqual([
      { path: 'fifo', why: 'it is a FIFO' },
      { path: 'socket', why: 'it is a socket' },
    ]);
    expect(snapshot.complete).toBe(true);
  });

  it('keeps an mtime before 1970, and clamps a far one only for display', async () => {
    const { folder, backUp, connection } = await workbench({ old: '1' });
    execFileSync('touch', ['-d', '1950-01-01 00:00:00.25 UTC', join(folder, 'old')]);
    const [entry] = await connection.tree.list((await backUp()).snapshot.root);
    expect([entry.mtimeSec, entry.mtimeNsec]).toEqual([-631_152_000, 250_000_000]);
    expect(displayDate({ mtimeSec: 2 ** 40, mtimeNsec: 0 }).getUTCFullYear()).toBe(9999);
  });

  it('leaves out the defaults and its own home, and says why', async () => {
    const bench = await workbench({
      '.env': 'kept',
      'node_modules/a': '',
      'env/pyvenv.cfg': '',
      'mine/pyvenv.cfg': '',
      '.holdfastignore': '!mine',
      'home/a': '',
      'target/CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55',
    });
    const connection = await bench.client({ home: join(bench.folder, 'home') });
    for (let round = 0; round < 2; round++) {
      const { snapshot, leftOut } = await backup(connection, { path: bench.folder });
      expect(Object.keys(await bench.contents(snapshot))).toEqual(['.env', '.holdfastignore', 'mine/pyvenv.cfg']);
      expect(leftOut.map(({ path }) => path).sort()).toEqual(['env', 'home', 'node_modules', 'target']);
    }
  });

  it('applies a changed ignore file to folders that have not changed', async () => {
    const { backUp, write, contents } = await workbench({
      '.holdfastignore': '*.aaa',
      'd/e/x.aaa': '1',
      'd/e/x.bbb': '2',
    });
    await ripen();
    await backUp();
    write({ '.holdfastignore': '*.bbb' });
    expect(Object.keys(await contents((await backUp()).snapshot))).toEqual(['.holdfastignore', 'd/e/x.aaa']);
    expect(Object.keys(await contents((await backUp({ exclude: ['x.*'] })).snapshot))).toEqual(['.holdfastignore']);
  });

  it('fails on a missing source, and flags an emptied one and pins the snapshot before', async () => {
    const { folder, backUp, connection } = await workbench({ a: '1' });
    await expect(backUp({ path: join(folder, 'nope') })).rejects.toThrow(/nope: it does not exist/);
    await backUp();
    fs.rmSync(join(folder, 'a'));
    expect((await backUp()).warnings).toEqual([expect.stringMatching(/suddenly empty/)]);
    const all = await connection.snapshots('work');
    expect(all.map(({ pinned, emptied }) => [pinned, emptied])).toEqual([
      [true, undefined],
      [false, true],
    ]);
  });
});

describe('the cache', () => {
  it('spares an unchanged tree every read, unless it is turned off or damaged', async () => {
    const { backUp, connection } = await workbench({ a: '1', 'd/b': seededBytes(1, 3 * MiB) });
    await ripen();
    const first = await backUp();
    const second = await backUp();
    expect(second.stats).toMatchObject({ filesRead: 0, bytesRead: 0, requests: 1 });
    expect(second.snapshot).toMatchObject({ root: first.snapshot.root, parent: first.snapshot.id, changes: [] });
    const uncached = await backUp({ cache: false });
    expect([uncached.stats.filesRead, uncached.snapshot.parent]).toEqual([2, second.snapshot.id]);
    expect(uncached.stats.bytesSent).toBeLessThan(8 * KiB);

    const cache = join(
      vaultFolder(connection),
      fs.readdirSync(vaultFolder(connection)).find((name) => name.endsWith('.cache')),
    );
    const bytes = fs.readFileSync(cache);
    bytes[bytes.length >> 1] ^= 1;
    fs.writeFileSync(cache, bytes);
    expect(await backUp()).toMatchObject({ stats: { filesRead: 2 }, snapshot: { root: first.snapshot.root } });
  });

  it('catches an edit of the same length with the mtime put back', async () => {
    const { folder, backUp, write, contents } = await workbench({ a: 'one' });
    fs.utimesSync(join(folder, 'a'), 1000, 1000);
    await ripen();
    await backUp();
    write({ a: 'two' });
    fs.utimesSync(join(folder, 'a'), 1000, 1000);
    const { snapshot, stats } = await backUp();
    expect(await contents(snapshot)).toEqual({ a: 'two' });
    expect([snapshot.changes, stats.requests]).toEqual([[{ path: 'a', kind: 'file', change: 'modified' }], 1]);
  });

  it('distrusts a file as new as the scan', async () => {
    const { folder, backUp } = await workbench({ a: 'one' });
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Math.ceil(fs.statSync(join(folder, 'a')).ctimeMs));
    await backUp().finally(() => clock.mockRestore());
    await ripen();
    expect([(await backUp()).stats.filesRead, (await backUp()).stats.filesRead]).toEqual([1, 0]);
  });

  it('lets a small write into a large file cost a few chunks, and no probe of the rest', async () => {
    const { folder, backUp, contents } = await workbench({ big: seededBytes(2, 48 * MiB) });
    await backUp();
    const data = fs.readFileSync(join(folder, 'big')).fill(7, 30 * MiB, 30 * MiB + 4096);
    fs.writeFileSync(join(folder, 'big'), data);
    const { snapshot, stats } = await backUp();
    expect(stats.bytesSent).toBeLessThan(300 * KiB);
    expect((await contents(snapshot)).big === data.toString('latin1')).toBe(true);
  });
});

describe('a file that changes while it is read', () => {
  it.each([
    ['grows', (path) => fs.appendFileSync(path, 'more'), 'first more'],
    ['shrinks', (path) => fs.truncateSync(path, 2), 'fi'],
    ['is replaced', (path) => (fs.writeFileSync(`${path}~`, 'other '), fs.renameSync(`${path}~`, path)), 'other '],
  ])('is read again if it %s', async (_, change, expected) => {
    const { folder, backUp, contents, connection } = await workbench({ a: 'first ', b: '2' });
    await ripen();
    before(connection.codec.helper, 'readFiles', () => change(join(folder, 'a')));
    const { snapshot } = await backUp();
    expect([await contents(snapshot), snapshot.complete]).toEqual([{ a: expected, b: '2' }, true]);
  });

  it('is recorded as unstable if it never rests or vanishes, and the rest goes on', async () => {
    const { folder, backUp, contents, connection } = await workbench({ a: 'x', b: '2', gone: '3' });
    before(connection.codec.helper, 'readFiles', () => {
      fs.rmSync(join(folder, 'gone'));
      fs.appendFileSync(join(folder, 'a'), 'x');
    });
    before(connection.codec.helper, 'openReader', () => fs.appendFileSync(join(folder, 'a'), 'x'));
    const { snapshot } = await backUp();
    expect(snapshot.problems.map(({ path, reason }) => [path, reason])).toEqual([
      ['a', 'unstable'],
      ['gone', 'unstable'],
    ]);
    expect([await contents(snapshot), snapshot.complete]).toEqual([
      { a: expect.stringMatching(/^xxx+$/), b: '2' },
      false,
    ]);
  });
});

it('never reads a file that is only in the cloud: it is listed as left out, or kept as it was last read', async () => {
  const { connection, write, backUp, contents } = await workbench({ read: 'before it went', local: 'here' });
  await backUp();
  write({ unread: 'never downloaded' });
  // Only Windows and macOS have such files.
  const { helper } = connection.codec;
  const listFolders = helper.listFolders.bind(helper);
  const inCloud = (inode) => (inode.name === 'local' ? inode : { ...inode, placeholder: true });
  const spies = [
    vi
      .spyOn(helper, 'listFolders')
      .mockImplementation(async (paths) =>
        (await listFolders(paths)).map((listing) => encodeListing(decodeListing(listing).map(inCloud))),
      ),
    vi.spyOn(helper, 'readFiles'),
  ];
  onTestFinished(() => spies.forEach((spy) => spy.mockRestore()));

  const result = await backUp();
  expect(await contents(result.snapshot)).toEqual({ read: 'before it went', local: 'here' });
  expect(result.leftOut).toEqual([{ path: 'unread', why: 'its content is only in the cloud' }]);
  write({ read: 'changed on another machine' });
  expect(await contents((await backUp()).snapshot)).toEqual({ local: 'here' });
  const read = vi.mocked(helper.readFiles).mock.calls.flatMap(([files]) => files);
  expect(read.filter(({ path }) => !path.endsWith('/local'))).toEqual([]);

  spies[0].mockRestore();
  expect(Object.keys(await contents((await backUp()).snapshot))).toEqual(['local', 'read', 'unread']);
});
