import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { beforeEach, describe, expect, it } from 'vitest';
import { decodeListing, encodeListing } from '../../native/listing';
import { TEMPORARY_NAME } from '../../native/temporary-name';
import { builtHelpers, SEALED, seededBytes, WHOLE } from '../support/built-helpers';
import { scratch } from '../support/scratch';

const MIB = 1024 * 1024;
const STAMP = { mode: 0o640, mtimeSec: 1_600_000_000, mtimeNsec: 123_456_000 };

let root;
const at = (name) => `${root}/${name}`;
const raw = (name) => Buffer.from(at(name), 'latin1');
const file = (name, pieces, rest = {}) => ({ path: at(name), pieces, replace: false, ...STAMP, ...rest });
const codes = (failures) => failures.map((failure) => failure?.code);

beforeEach(() => void (root = scratch()));

describe.each(builtHelpers)('the $kind helper', (helper) => {
  it('lists names and targets as sorted bytes, and every kind', async () => {
    for (const name of ['\xff', 'a\nb', 'Z', '\xc3\xa9']) fs.writeFileSync(raw(name), 'four');
    fs.chmodSync(at('Z'), 0o4751);
    fs.linkSync(at('Z'), at('twin'));
    fs.symlinkSync(Buffer.from([0xfe, 0x2f]), raw('\xfe'));
    fs.mkdirSync(at('folder'));
    execFileSync('mkfifo', [at('pipe')]);
    const [listing, empty, ...failed] = await helper.listFolders([root, at('folder'), at('no'), at('pipe'), at('\0')]);
    const inodes = decodeListing(listing);
    expect(inodes.map(({ name }) => name)).toEqual(['Z', 'a\nb', 'folder', 'pipe', 'twin', '\xc3\xa9', '\xfe', '\xff']);
    expect(inodes.map(({ kind }) => kind).join()).toBe('file,file,folder,fifo,file,file,symlink,file');
    expect(inodes[0]).toMatchObject({ mode: 0o4751, size: 4, links: 2, identity: inodes[4].identity });
    expect(inodes[0].identity).not.toBe(inodes[1].identity);
    expect(BigInt(inodes[0].ctimeSec) * 10n ** 9n + BigInt(inodes[0].ctimeNsec)).toBe(
      fs.statSync(at('Z'), { bigint: true }).ctimeNs,
    );
    expect(inodes[6].target).toBe('\xfe/');
    expect(empty).toHaveLength(0);
    expect(codes(failed)).toEqual(['ENOENT', 'ENOTDIR', 'EINVAL']);
    expect(encodeListing(inodes)).toEqual(listing);
    expect(await helper.statPaths(inodes.map(({ name }) => at(name)))).toEqual(inodes);
    expect(() => decodeListing(listing.subarray(0, -1))).toThrow('damaged');
  });

  it('lists a large folder in the same bytes as the twin', async () => {
    for (let index = 0; index < 1300; index++) fs.writeFileSync(at(index), '');
    const [listing] = await helper.listFolders([root]);
    expect(decodeListing(listing)).toHaveLength(1300);
    expect(listing.equals((await builtHelpers[0].listFolders([root]))[0])).toBe(true);
  });

  it('says why a path cannot be inspected', async () => {
    const inodes = await helper.statPaths([at('caf\xc3\xa9'), '/dev/null']);
    expect(inodes).toMatchObject([
      { name: 'caf\xc3\xa9', kind: 'unknown', failure: { code: 'ENOENT' } },
      { kind: 'device' },
    ]);
    expect(inodes[0].failure.message).toContain('café');
    expect(decodeListing(encodeListing(inodes))).toEqual(inodes);
  });

  it('reads files into the arena, and notices those that are not as listed', async () => {
    const big = Buffer.concat([seededBytes('big', MIB), Buffer.alloc(MIB)]);
    fs.writeFileSync(raw('\xff'), 'abc');
    fs.writeFileSync(at('big'), big);
    fs.writeFileSync(at('empty'), '');
    fs.symlinkSync('empty', at('link'));
    execFileSync('mkfifo', [at('pipe')]);
    const listed = [
      ['\xff', 3],
      ['\xff', 2],
      ['big', big.length],
      ['empty', 0],
      ['\xff', 4],
      ['link', 0],
      ['pipe', 0],
      ['.', 0],
      ['no', 1],
    ];
    const files = listed.map(([name, size]) => ({ path: at(name), size }));
    const arena = Buffer.alloc(big.length + 10);
    const reads = await helper.readFiles(files, arena, SEALED);
    expect(reads.map(({ outcome }) => outcome).join()).toBe(
      'read,changed,read,read,changed,changed,changed,changed,failed',
    );
    const [{ ctimeSec, ctimeNsec }] = await helper.statPaths([at('\xff')]);
    expect(reads[0]).toMatchObject({
      ctimeSec,
      ctimeNsec,
      cuts: [{ offset: 0, size: 3, id: helper.hash(Buffer.from('abc'), SEALED.idKey) }],
    });
    expect(reads[2].cuts).toEqual(
      (await helper.cut(big, WHOLE, SEALED)).map((cut) => ({ ...cut, offset: cut.offset + 5 })),
    );
    expect(arena.subarray(5, 5 + big.length).equals(big)).toBe(true);
    expect(reads[3].cuts).toEqual([]);
    expect(reads[8].failure.code).toBe('ENOENT');
    await expect(helper.readFiles(files, arena.subarray(1), {})).rejects.toThrow('arena');
  });

  it.each([false, true])('reads a sparse file at any position (direct: %s)', async (direct) => {
    const data = seededBytes('sparse', 8192 + 100);
    await helper.writeFiles([file('image', [4 * MIB, data])]);
    const reader = await helper.openReader(at('image'), { direct });
    const { size } = reader;
    expect(size).toBe(4 * MIB + data.length);
    expect(await reader.nextData(0)).toEqual({ start: helper.kind === 'native' ? 4 * MIB : 0, end: size });
    expect(await reader.nextData(size)).toEqual({ start: size, end: size });
    const [hole, tail, past] = [0, 0, 0].map(() => helper.allocateAligned(16384).fill(1));
    const counts = Promise.all([reader.read(hole, 4096), reader.read(tail, 4 * MIB), reader.read(past, 8 * MIB)]);
    expect(await counts).toEqual([16384, data.length, 0]);
    expect(hole.equals(Buffer.alloc(16384)) && tail.subarray(0, data.length).equals(data)).toBe(true);
    await expect(reader.read(hole, -1)).rejects.toThrow('not a position');
    await reader.close();
    await expect(reader.read(hole, 0)).rejects.toMatchObject({ code: 'EBADF' });
  });

  it('gives an unfinished file a name by which a later restore can remove it', async () => {
    const names = [];
    const watcher = fs.watch(root, (_, name) => names.push(name));
    await helper.writeFiles([file('final', [Buffer.from('x')], { replace: true })]);
    await expect.poll(() => names).toContain('final');
    watcher.close();
    expect(TEMPORARY_NAME.exec(names[0])?.[1]).toBe(String(process.pid));
  });

  it('opens no reader on a FIFO, a folder or a character device', async () => {
    execFileSync('mkfifo', [at('pipe')]);
    for (const [path, code] of [
      [at('pipe'), 'EINVAL'],
      ['/dev/null', 'EINVAL'],
      [root, 'EISDIR'],
      [at('no'), 'ENOENT'],
    ]) {
      await expect(helper.openReader(path, { direct: true })).rejects.toMatchObject({ code });
    }
  });

  it.each([false, true])('writes pieces, holes, modes and times (replace: %s)', async (replace) => {
    const frame = Buffer.from('abcdef');
    const long = '\xff'.repeat(255);
    const failures = await helper.writeFiles([
      file(long, [frame.subarray(0, 2), frame.subarray(2, 3), 1, 1, frame.subarray(3, 4), frame.subarray(0, 1)], {
        replace,
      }),
      file('sparse', [frame, 2 ** 33], { replace, mode: 0o4777 }),
      file('old', [], { replace, mode: 0o400, mtimeSec: -86_400, mtimeNsec: 250_001_000 }),
      file('no/file', [frame], { replace }),
      file(`${long}x`, [frame], { replace }),
    ]);
    expect(codes(failures)).toEqual([undefined, undefined, undefined, 'ENOENT', 'ENAMETOOLONG']);
    expect(fs.readFileSync(raw(long), 'latin1')).toBe('abc\0\0da');
    expect(fs.statSync(at('sparse')).blocks).toBeLessThan(1000);
    expect(decodeListing((await helper.listFolders([root]))[0])).toMatchObject([
      { name: 'old', size: 0, mode: 0o400, mtimeSec: -86_400, mtimeNsec: 250_001_000 },
      { name: 'sparse', size: 2 ** 33 + 6, mode: 0o4777 },
      { name: long, links: 1, ...STAMP },
    ]);
    await expect(helper.writeFiles([file('bad', [-1])])).rejects.toThrow('length of a hole');
  });

  it('replaces only when told to, and never through a symlink', async () => {
    fs.writeFileSync(at('kept'), 'kept');
    fs.symlinkSync('kept', at('link'));
    fs.symlinkSync('nowhere', at('dangling'));
    fs.mkdirSync(at('folder'));
    const write = async (names, replace) =>
      codes(await helper.writeFiles(names.map((name) => file(name, [Buffer.from('new')], { replace }))));
    expect(await write(['kept', 'link', 'dangling', 'folder'], false)).toEqual(Array(4).fill('EEXIST'));
    expect(await write(['link', 'folder'], true)).toEqual([undefined, 'EISDIR']);
    expect(['kept', 'link'].map((name) => fs.readFileSync(at(name), 'utf8'))).toEqual(['kept', 'new']);
    expect(fs.readdirSync(root).sort()).toEqual(['dangling', 'folder', 'kept', 'link']);
  });

  it('makes and stamps folders, and never follows a symlink to do so', async () => {
    fs.symlinkSync('a', at('link'));
    const made = await helper.makeFolders(['a', 'a/\xfe', 'link', 'no/b'].map(at));
    expect(codes(made)).toEqual([undefined, undefined, 'EEXIST', 'ENOENT']);
    const stamp = (name, symlink) => ({ ...STAMP, mode: 0o1751, path: at(name), symlink });
    const stamped = await helper.setStamps([
      stamp('a/\xfe', false),
      stamp('link', true),
      stamp('link', false),
      stamp('no', false),
    ]);
    expect(codes(stamped)).toEqual([undefined, undefined, 'ELOOP', 'ENOENT']);
    const [outer, inner, link] = await helper.statPaths(['a', 'a/\xfe', 'link'].map(at));
    expect(outer.mode).toBe(0o700);
    expect(outer.mtimeSec).not.toBe(STAMP.mtimeSec);
    expect(inner).toMatchObject({ ...STAMP, mode: 0o1751 });
    expect(link).toMatchObject({ mtimeSec: STAMP.mtimeSec, mtimeNsec: STAMP.mtimeNsec });
  });
});
