/** Every decoder gets sound input that was cut or altered. It may accept it, or must refuse it with a typed error. */
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseRef, pickSnapshot } from '../../client/api/index';
import { HoldfastError } from '../../core/base/errors';
import { blankEntry } from '../../core/format/entry';
import { requireSoundFrames } from '../../core/format/frame-check';
import { decodeManifest, encodeManifest } from '../../core/format/manifest';
import { decodePack, PACK_FOOTER_BYTES, packTailLength } from '../../core/format/pack';
import { decodeReadReply, encodeReadBlock } from '../../core/protocol/read-reply';
import { decodeCommit, decodeIds, decodeMissing, encodeCommit, encodeIds } from '../../core/protocol/wire';
import { chunk, commitOf, helper, packOf, tree } from '../support/raw-api';

const RUNS = { seed: 6, numRuns: 600 };
const { root, chunks, manifests } = tree({ a: 'one'.repeat(200), b: { c: 'two' } });
const pack = await packOf([chunks, manifests], { records: [{ key: 'snapshot/1', revision: 1, value: { a: 1 } }] });
const { id } = chunk('x');
const stamp = { mode: 0o644, mtimeSec: -5, mtimeNsec: 7 };

const edit = fc.record({
  at: fc.nat(),
  kind: fc.constantFrom('cut', 'flip', 'flip', 'drop', 'insert', 'huge'),
  byte: fc.integer({ min: 0, max: 255 }),
});

function altered(sound) {
  const apply = (bytes, { at, kind, byte }) => {
    const [head, rest] = [bytes.subarray(0, at % (bytes.length || 1)), bytes.subarray(at % (bytes.length || 1))];
    if (kind === 'cut') return head;
    const put = {
      flip: [rest[0] ^ (1 << (byte % 8))],
      drop: [],
      insert: [byte, rest[0]],
      huge: [255, 255, 255, 255, 255, 127],
    };
    return Buffer.concat([head, Buffer.from(put[kind]), rest.subarray(1)]);
  };
  return fc
    .array(edit, { minLength: 1, maxLength: 3 })
    .map((edits) => edits.reduce(apply, sound))
    .filter((bytes) => !bytes.equals(sound));
}

/** Returns how many inputs were accepted. */
async function feed(inputs, decode) {
  let accepted = 0;
  const property = fc.asyncProperty(inputs, async (input) => {
    try {
      await decode(input);
      accepted++;
    } catch (error) {
      if (!(error instanceof HoldfastError) || error.code === 'internal') throw error;
    }
  });
  await fc.assert(property, RUNS);
  expect(accepted).toBeLessThan(RUNS.numRuns);
  return accepted;
}

const openPack = (bytes) => requireSoundFrames(helper, decodePack(helper, bytes).frames);

it('a pack', async () => {
  const ids = (bytes) => decodePack(helper, bytes).frames.flatMap(({ objects }) => objects.map((object) => object.id));
  await feed(altered(pack), async (bytes) => {
    // A few bits of a zstd frame mean nothing, so what passes must hold the same objects.
    await openPack(bytes);
    expect(ids(bytes)).toEqual(ids(pack));
  });
});

it('a pack whose altered table has the right checksum', async () => {
  const start = pack.length - packTailLength(pack, pack.length);
  await feed(altered(pack.subarray(start, -PACK_FOOTER_BYTES)), (table) => {
    const footer = Buffer.from(pack.subarray(-PACK_FOOTER_BYTES));
    footer.write(helper.hash(table), footer.writeUInt32LE(table.length), 'hex');
    return openPack(Buffer.concat([pack.subarray(0, start), table, footer]));
  });
});

it.each([
  {
    type: 'entries',
    level: 0,
    items: [
      { ...blankEntry('a', 'file', stamp), id, size: 300_000, listed: true, linkGroup: 'g' },
      { ...blankEntry('b', 'symlink', stamp), target: '../c', extras: [{ tag: 9, value: Buffer.from('x') }] },
      { ...blankEntry('c', 'folder', stamp), unread: true },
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
])('a manifest of $type, where what passes is canonical', async (page) => {
  const accepted = await feed(altered(encodeManifest(page)), (bytes) =>
    expect(encodeManifest(decodeManifest(bytes))).toEqual(bytes),
  );
  expect(accepted).toBeGreaterThan(0);
});

it('a probe and its reply', async () => {
  await feed(altered(encodeIds([id, root])), (bytes) => expect(encodeIds(decodeIds(bytes))).toEqual(bytes));
  await feed(altered(Buffer.from([1, 2, 3])), (bytes) => expect(decodeMissing(bytes, 20)).toHaveLength(20));
});

it('a commit', () => feed(altered(Buffer.concat(encodeCommit(commitOf(root), []))), decodeCommit));

it('the reply to a read', async () => {
  const slice = { stored: Buffer.from('x'), compressed: false, plainSize: 1, spans: [{ id, offset: 0, size: 1 }] };
  await feed(altered(Buffer.concat([slice, { unavailable: [root] }].flatMap(encodeReadBlock))), async (bytes) => {
    for await (const block of decodeReadReply([[bytes.subarray(0, 5)], [bytes.subarray(5)]])) {
      for (const { offset, size } of block.spans ?? []) expect(offset + size).toBeLessThanOrEqual(block.plainSize);
    }
  });
});

it.each(['app@2026-03-14T09:30:15+01:00:src/é.ts', 'app@1h30m:a/b', 'app@label=v1:x', 'app@id=abcd'])(
  'the REF %s',
  (sound) => {
    const snapshots = [{ id: 'abcd'.repeat(8), source: 'app', label: 'v1', time: '2020-01-01T00:00:00.000Z' }];
    return feed(altered(Buffer.from(sound)), (bytes) => {
      const { when, path } = parseRef(bytes.toString(), ['v1']);
      expect(path.split('/')).not.toContain('..');
      pickSnapshot(snapshots, when);
    });
  },
);
