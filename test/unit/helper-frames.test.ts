import { describe, expect, it } from 'vitest';
import { builtHelpers, SEALED, seededBytes } from '../support/built-helpers';

const MIB = 1024 * 1024;
const text = Buffer.from(seededBytes('text', MIB / 2).toString('hex'));

/** A zstd frame that declares no size, and whose blocks each expand to 128 KiB of the letter x. */
function undeclaredFrame(blocks) {
  const block = (last) => Buffer.from([0x02 | last, 0x00, 0x10, 0x78]);
  const body = Array.from({ length: blocks }, (_, index) => block(Number(index === blocks - 1)));
  return Buffer.concat([Buffer.from('28b52ffd0050', 'hex'), ...body]);
}

describe.each(builtHelpers)('the $kind helper', (helper) => {
  const open = (stored, plainSize, rest = {}) =>
    helper.openFrame({ stored, compressed: true, plainSize, spans: [], ...rest });

  it.each(builtHelpers)('opens frames of the $kind helper', async (writer) => {
    for (const size of [200, 5000, MIB]) {
      const plain = text.subarray(0, size);
      const stored = await writer.compress(plain);
      const spans = [
        { offset: 0, size: 7 },
        { offset: 7, size: size - 7 },
        { offset: size, size: 0 },
      ];
      const ids = (key) => spans.map((span) => helper.hash(plain.subarray(span.offset, span.offset + span.size), key));
      const into = Buffer.alloc(size);
      expect(await open(stored, size, { spans, into })).toEqual(ids());
      expect(into.equals(plain)).toBe(true);
      expect(await open(stored, size, { spans, key: SEALED.idKey })).toEqual(ids(SEALED.idKey));
      expect(await open(plain, size, { spans, compressed: false })).toEqual(ids());
    }
  });

  it('leaves raw what would not shrink', async () => {
    for (const size of [0, 1, 1000, MIB]) expect(await helper.compress(seededBytes('raw', size))).toBeNull();
  });

  it('compresses data that is only partly random, or random but repeated', async () => {
    const noise = seededBytes('noise', 400_001);
    expect((await helper.compress(Buffer.concat([noise, Buffer.alloc(20_000, 'ab')]))).length).toBeLessThan(405_000);
    expect((await helper.compress(Buffer.concat([noise, noise]))).length).toBeLessThan(600_000);
  });

  it('refuses a frame that expands to another size, and writes nothing past the stated one', async () => {
    const into = Buffer.alloc(MIB, 7);
    for (const stored of [await helper.compress(text), undeclaredFrame(8)]) {
      await expect(open(stored, 1000, { into })).rejects.toThrow('stated 1000 bytes');
      await expect(open(stored, MIB - 1)).rejects.toThrow('does not expand');
      await expect(open(stored, MIB + 1)).rejects.toThrow('does not expand');
      await expect(open(stored, MIB)).resolves.toEqual([]);
    }
    expect(into.subarray(1000).equals(Buffer.alloc(MIB - 1000, 7))).toBe(true);
    await expect(open(undeclaredFrame(100_000), MIB)).rejects.toThrow('does not expand');
  });

  it('refuses damaged frames and goes on working', async () => {
    const stored = await helper.compress(text);
    for (const bad of [
      Buffer.alloc(0),
      text,
      stored.subarray(0, 5),
      stored.subarray(0, -1),
      Buffer.concat([stored, stored]),
    ]) {
      await expect(open(bad, MIB)).rejects.toThrow('does not expand');
    }
    await expect(open(stored, MIB)).resolves.toEqual([]);
  });

  it('refuses sizes and spans that lie outside the frame', async () => {
    const stored = await helper.compress(text);
    for (const span of [
      { offset: MIB, size: 1 },
      { offset: -1, size: 1 },
      { offset: 1, size: 2 ** 64 },
      { offset: NaN, size: 0 },
    ]) {
      await expect(open(stored, MIB, { spans: [span] })).rejects.toThrow('outside its frame');
    }
    for (const size of [-1, 0.5, 2 ** 40]) await expect(open(stored, size)).rejects.toThrow('cannot hold');
    await expect(open(stored, MIB, { into: Buffer.alloc(9) })).rejects.toThrow('does not fit');
    await expect(open(text, 9, { compressed: false })).rejects.toThrow('not the stated 9');
  });
});
