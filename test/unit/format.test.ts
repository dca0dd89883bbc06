import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import { pathToText, printable, textToPath } from '../../core/base/byte-path';
import { decodeTextFile } from '../../core/base/text-file';
import { parseAge, parseBytes } from '../../core/base/units';
import { Chunker } from '../../core/format/chunker';
import { blankEntry } from '../../core/format/entry';
import { frameOf } from '../../core/format/frame';
import { decodeManifest, encodeManifest, manifestObject } from '../../core/format/manifest';
import { plainCodec } from '../../core/format/objects';
import { decodePack, encodePack } from '../../core/format/pack';
import { ContentBuilder, pageFolder } from '../../core/format/paging';
import { readWholeFile, streamFile } from '../../core/tree/file-reader';
import { checkSourceName, toSourceName } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import { CUT_LOOKAHEAD } from '../../native/helper';
import { loadHelper } from '../../native/load';
import { seededBytes } from '../support/built-helpers';

const codec = plainCodec(await loadHelper());
const seeded = { seed: 20, numRuns: 200 };
const stamp = { mode: 0o644, mtimeSec: 1_700_000_000, mtimeNsec: 5 };
const file = (name, fields = {}) => ({ ...blankEntry(name, 'file', stamp), ...fields });

function memoryTree() {
  const stored = new Map();
  const put = ({ id, bytes }) => stored.set(id, Buffer.from(bytes));
  const reads = [];
  const read = async (_, ids) => (reads.push(...ids), ids.map((id) => stored.get(id)));
  return { put, reads, tree: new TreeReader({ read }) };
}

async function store(data, put, blockSize = 1 << 20) {
  const chunker = new Chunker(codec);
  const builder = new ContentBuilder(codec, put);
  const take = (pieces) => pieces.forEach((piece) => (piece.id && put(piece), builder.add(piece.size, piece.id)));
  for (let at = 0; at < data.length; at += blockSize) {
    const block = data.subarray(at, at + blockSize);
    take(await chunker.push(Buffer.concat([Buffer.alloc(CUT_LOOKAHEAD), block]), block.length, false));
  }
  take(await chunker.finish());
  return builder.finish();
}

describe('manifests', () => {
  it('are encoded as the format says', () => {
    const entry = file('a', { mtimeSec: -2, size: 3, id: '11'.repeat(32) });
    const bytes = encodeManifest({ type: 'entries', level: 0, items: [entry] });
    expect(bytes.toString('hex')).toBe(`01010001 0161 00 a403 03 05 03 ${'11'.repeat(32)}`.replaceAll(' ', ''));
  });

  it('keep extras that this version does not know', () => {
    const page = { type: 'entries', level: 0, items: [file('a', { extras: [{ tag: 9, value: Buffer.from('x') }] })] };
    expect(decodeManifest(encodeManifest(page))).toEqual(page);
  });

  it.each(['..', '.', 'a/b', '', 'a\0'])('refuse an entry named %j', (name) => {
    const bytes = encodeManifest({ type: 'entries', level: 0, items: [file(name)] });
    expect(() => decodeManifest(bytes)).toThrow(/cannot be the name of an entry/);
  });

  it('never share an id with a chunk of the same bytes', () => {
    const [page] = pageFolder(codec, []);
    expect(page.id).not.toBe(codec.helper.hash(page.bytes));
  });
});

describe('pages', () => {
  const names = Array.from({ length: 20_000 }, (_, n) => `file-${String(n).padStart(6, '0')}`);

  it('of a folder and of a chunk list have pinned ids, since a drift would end deduplication', async () => {
    expect(
      pageFolder(
        codec,
        names.map((name) => file(name)),
      ).at(-1).id,
    ).toMatchInlineSnapshot(`"a25f11d18a4c36eff86d545f3c767e16da040d21f80eb870575730b60be55669"`);
    expect((await store(seededBytes('pinned', 12 << 20), () => {})).id).toMatchInlineSnapshot(
      `"d203962500ebc0eed5f4d196b43354182a9ec6459a2dae0bfb8427da7c44b23e"`,
    );
  });

  it('let one name be found by reading one page a level', async () => {
    const { put, reads, tree } = memoryTree();
    const pages = pageFolder(
      codec,
      names.map((name) => file(name)),
    );
    pages.forEach(put);
    const top = pages.at(-1);
    expect((await tree.find(top.id, 'file-012345')).name).toBe('file-012345');
    expect(reads).toHaveLength(decodeManifest(top.bytes).level + 1);
    expect(await tree.find(top.id, 'file-012345x')).toBeNull();
    expect((await tree.list(top.id)).map(({ name }) => name)).toEqual(names);
  });

  it('are refused before they unfold, if one is named twice or reaches into the next', async () => {
    const { put, tree } = memoryTree();
    const stored = (page) => {
      const object = manifestObject(codec, page);
      put(object);
      return object.id;
    };
    const leaf = (...names) => stored({ type: 'entries', level: 0, items: names.map((name) => file(name)) });
    const above = (level, children) =>
      stored({ type: 'branches', level, items: Object.entries(children).map(([name, id]) => ({ name, id })) });

    let repeated = leaf('a');
    for (let level = 1; level <= 12; level++) repeated = above(level, { a: repeated, b: repeated });
    const page = vi.spyOn(tree, 'page');
    await expect(tree.list(repeated)).rejects.toThrow('out of order');
    expect(page.mock.calls.length).toBeLessThan(50);

    const overlapping = above(2, { a: above(1, { a: leaf('a', 'n') }), m: above(1, { m: leaf('m') }) });
    await expect(tree.list(overlapping)).rejects.toThrow('out of order');
  });

  it('give any range of a file with holes, however it was cut into blocks', async () => {
    const data = Buffer.concat([
      Buffer.alloc(50_000),
      seededBytes('a', 9 << 20),
      Buffer.alloc(3 << 20),
      seededBytes('b', 99),
    ]);
    const { put, tree } = memoryTree();
    const content = await store(data, put);
    expect(await store(data, () => {}, 333_333)).toEqual(content);
    expect((await readWholeFile(tree, content)).equals(data)).toBe(true);
    const range = fc.asyncProperty(fc.nat(data.length), fc.nat(1 << 20), async (start, length) => {
      const parts = [];
      for await (const part of streamFile(tree, content, start, start + length)) parts.push(part);
      return Buffer.concat(parts).equals(data.subarray(start, start + length));
    });
    await fc.assert(range, seeded);
  });
});

it('a pack gives back its frames and records', async () => {
  const bytes = Buffer.from('text '.repeat(500));
  const frames = [
    await frameOf(codec, [{ id: codec.helper.hash(bytes), bytes }]),
    await frameOf(codec, pageFolder(codec, [])),
  ];
  const records = [{ key: 'snapshot/x', revision: 2, value: null }];
  const pack = decodePack(codec.helper, Buffer.concat(encodePack(codec.helper, frames, records)));
  expect(pack.records).toEqual(records);
  expect(pack.frames.map(({ kind, stored, objects }) => ({ kind, stored, objects }))).toEqual(
    frames.map(({ kind, stored, objects }) => ({ kind, stored, objects })),
  );
});

describe('text', () => {
  it('carries any bytes of a path through JSON', () => {
    const path = fc.array(fc.oneof(fc.uint8Array({ maxLength: 3 }), fc.string({ unit: 'binary', maxLength: 3 })));
    const roundTrip = fc.property(path, (parts) => {
      const bytes = Buffer.concat(parts.map((part) => Buffer.from(part))).toString('latin1');
      return textToPath(JSON.parse(JSON.stringify(pathToText(bytes)))) === bytes;
    });
    fc.assert(roundTrip, { ...seeded, numRuns: 2000 });
  });

  it('shows control characters and stray bytes, and leaves the rest', () => {
    expect(printable(pathToText(`a\n\x1b\xfe${textToPath('é💩')}`))).toBe('a\\x0a\\x1b\\xfeé💩');
  });

  it.each([
    ['UTF-8 with a mark', Buffer.from('\ufeffcafé\r\nb\r\n')],
    ['UTF-16LE', Buffer.from('\ufeffcafé\r\nb\r\n', 'utf16le')],
    ['UTF-16BE', Buffer.from('\ufeffcafé\nb\n', 'utf16le').swap16()],
    ['UTF-16LE without a mark', Buffer.from('café\rb\r', 'utf16le')],
  ])('reads %s like a clean file', (_, bytes) => expect(decodeTextFile(bytes)).toBe('café\nb\n'));

  it('makes a valid source name of any folder name', () => {
    const valid = fc.property(fc.string({ unit: 'binary', maxLength: 300 }), (text) => {
      expect(checkSourceName(`${toSourceName(text)}-12`)).toBe(`${toSourceName(text)}-12`);
    });
    fc.assert(valid, seeded);
    expect(() => checkSourceName('a:b')).toThrow(/cannot name a source/);
  });

  it('reads sizes and ages', () => {
    expect(['500k', '2MiB/s', '1.5 GB', '7'].map((text) => parseBytes(text, 'It'))).toEqual([
      512_000,
      2 << 20,
      1.5e9,
      7,
    ]);
    expect(() => parseBytes('fast', '--limit-upload')).toThrow(/--limit-upload must be a size/);
    expect(['20m', '1h30m', '2mo', '20'].map(parseAge)).toEqual([1_200_000, 5_400_000, 60 * 86_400_000, null]);
  });
});
