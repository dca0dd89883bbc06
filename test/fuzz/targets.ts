import assert from 'node:assert';
import { Readable } from 'node:stream';
import { pathToText } from '../../core/base/byte-path';
import { malformed } from '../../core/base/errors';
import { checkJsonShape } from '../../core/base/json-shape';
import { KiB, LIMITS, MiB } from '../../core/base/limits';
import { decodeDelta, encodeDelta, expandDelta } from '../../core/format/delta';
import { blankEntry } from '../../core/format/entry';
import { frameOf } from '../../core/format/frame';
import { requireSoundFrames } from '../../core/format/frame-check';
import { decodeManifest, encodeManifest, manifestObject, searchPage, type Manifest } from '../../core/format/manifest';
import { plainCodec } from '../../core/format/objects';
import { encodeFooter, encodePack, encodeTable } from '../../core/format/pack';
import { withParity } from '../../core/format/parity';
import { shrink } from '../../core/format/shrink';
import { encodeStoredPack } from '../../core/format/stored-pack';
import { decodeReadReply, encodeReadBlock } from '../../core/protocol/read-reply';
import { decodeCommit, encodeCommit } from '../../core/protocol/wire';
import { loadHelper } from '../../native/load';
import { wantedRange } from '../../service/http/conditions';
import { decodeSegments } from '../../service/http/url-path';
import type { Storage } from '../../service/storage/storage';
import { framesOfPack } from '../../service/vault/packs/pack-intake';
import { readTable } from '../../service/vault/packs/read-pack';
import { decodePropfind, PROPFIND_BYTES } from '../../service/webdav/propfind-request';

export interface Target {
  /** Sound inputs to start from. */
  seeds: Buffer[];
  longest: number;
  /** It may take the input, or throw a typed error. */
  parse(input: Buffer): unknown;
}

const STAMP = { mode: 0o644, mtimeSec: -5, mtimeNsec: 7 };
const SECTOR = 4 * KiB;

export async function fuzzTargets(): Promise<Record<string, Target>> {
  const helper = await loadHelper();
  const codec = plainCodec(helper);
  const bytes = Buffer.from('a line that compresses\n'.repeat(40));
  const id = helper.hash(bytes);
  const manifests: Manifest[] = [
    {
      type: 'entries',
      level: 0,
      items: [
        { ...blankEntry('a', 'file', STAMP), id, size: 300_000, listed: true, linkGroup: 'g' },
        { ...blankEntry('b', 'symlink', STAMP), target: '../c', extras: [{ tag: 9, value: Buffer.from('x') }] },
        { ...blankEntry('c', 'folder', STAMP), unread: true },
      ],
    },
    { type: 'branches', level: 1, items: ['a', 'm'].map((name) => ({ name, id })) },
    {
      type: 'extents',
      level: 0,
      items: [
        { size: 70_000, id },
        { size: 2 ** 40, id: null },
      ],
    },
  ];
  const pages = manifests.map((page) => manifestObject(codec, page));
  const frames = [await frameOf(codec, [{ id, bytes }]), await frameOf(codec, pages)];
  const stored = frames.map((frame) => frame.stored);
  const records = [{ key: 'snapshot/1', revision: 1, value: { a: [1] } }];
  const wire = encodePack(helper, frames);
  const file = Buffer.concat((await encodeStoredPack(helper, frames, records)).parts);

  const bases = [{ id, body: bytes, refs: null }];

  const takePack = (pack: Buffer) => requireSoundFrames(helper, framesOfPack({ helper }, pack));
  const readFile = async (content: Buffer) => {
    const get = async (_name: string, start: number, length: number) =>
      Buffer.from(content.subarray(start, start + length));
    const source = { helper, storage: { get } as Storage };
    const reading = await readTable(source, { name: 'pack', size: content.length });
    if (!reading.table) throw malformed('pack', reading.fault);
  };
  /** Checksums and parity would stop nearly every edit, so these put the right ones around an edited table. */
  const wireWithTable = (table: Buffer) => Buffer.concat([wire[0]!, ...stored, table, encodeFooter(helper, table)]);
  const fileWithTable = async (table: Buffer) => {
    const [head, tail] = [
      Buffer.concat([file.subarray(0, 12), ...stored]),
      Buffer.concat([table, encodeFooter(helper, table)]),
    ];
    const bodySize = SECTOR * Math.ceil((head.length + tail.length) / SECTOR);
    head.writeUInt32LE(bodySize, 8);
    return Buffer.concat(await withParity(helper, [Buffer.concat([head], bodySize - tail.length), tail]));
  };
  const slice = { stored: Buffer.from('x'), compressed: false, plainSize: 1, spans: [{ id, offset: 0, size: 1 }] };

  return {
    pack: { seeds: [Buffer.concat(wire)], longest: MiB, parse: takePack },
    'pack-table': {
      seeds: [encodeTable(frames, []), encodeTable(frames, records)],
      longest: 4 * MiB,
      parse: (table) => takePack(wireWithTable(table)),
    },
    delta: {
      seeds: [Buffer.concat(await encodeDelta(helper, Buffer.concat(wire), bases))],
      longest: MiB,
      parse: async (delta) => takePack(await expandDelta(helper, decodeDelta(delta), bases)),
    },
    'stored-pack': { seeds: [file, Buffer.concat(wire)], longest: MiB, parse: readFile },
    'stored-table': {
      seeds: [encodeTable(frames, records)],
      longest: MiB,
      parse: async (table) => readFile(await fileWithTable(await shrink(helper, table))),
    },
    'shrunk-table': {
      seeds: [await shrink(helper, encodeTable(frames, records))],
      longest: MiB,
      parse: async (shrunk) => readFile(await fileWithTable(shrunk)),
    },
    manifest: {
      seeds: pages.map((page) => page.bytes),
      longest: LIMITS.framePlainBytes,
      parse: (input) => assert.deepStrictEqual(encodeManifest(decodeManifest(input)), input),
    },
    'manifest-search': {
      seeds: pages.slice(0, 2).map((page) => page.bytes),
      longest: LIMITS.framePlainBytes,
      parse: (input) => searchPage(input, 'c'),
    },
    commit: {
      seeds: [Buffer.concat(encodeCommit({ id, details: { problems: [{ ranges: [[1, 2]] }] } }, wire))],
      longest: LIMITS.jsonBytes,
      parse: (input) => checkJsonShape(decodeCommit(input).request),
    },
    'read-reply': {
      seeds: [Buffer.concat([slice, { unavailable: [id] }].flatMap(encodeReadBlock))],
      longest: MiB,
      async parse(input) {
        for await (const block of decodeReadReply(Readable.from([[input]]))) assert(block);
      },
    },
    propfind: {
      seeds: [
        '<?xml version="1.0"?><D:propfind xmlns:D="DAV:"><!-- c --><D:prop><D:getetag/><é xmlns="urn:a&amp;b"/></D:prop></D:propfind>',
        '<propfind xmlns="DAV:"><allprop/><include><a:b xmlns:a="c"><![CDATA[x]]></a:b></include></propfind>',
      ].flatMap((xml) => [Buffer.from(xml), Buffer.from(xml, 'utf16le')]),
      longest: PROPFIND_BYTES,
      parse: decodePropfind,
    },
    'webdav-path': {
      seeds: [Buffer.from('/work/latest/a%20b/%ff%2e/.x')],
      longest: 128 * KiB,
      parse: (input) => decodeSegments(input.toString('latin1')).map(pathToText),
    },
    'webdav-range': {
      seeds: ['bytes=0-5, 3-9,-20', 'bytes=90-', 'bytes=99-100', 'bytes=-1'].map((text) => Buffer.from(text)),
      longest: 128 * KiB,
      parse(input) {
        const range = wantedRange({ range: input.toString('latin1') }, 100, { etag: '"a"', modified: new Date(0) });
        if (range === 'unsatisfiable') throw malformed('range', 'it lies outside');
        assert(!range || (range.start >= 0 && range.start < range.end && range.end <= 100));
      },
    },
  };
}
