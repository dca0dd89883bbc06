import { createHash } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { bodySizeOf, fileSizeOf, heal, withParity } from '../../core/format/parity';
import { SECTOR } from '../../native/helper';
import { builtHelpers, seededBytes } from '../support/built-helpers';
import { seeded } from '../support/seeded';

const MIB = 1024 * 1024;

/** In uneven parts, as frames are. */
function bodyOf(sectors: number): Buffer[] {
  const bytes = seededBytes(sectors, sectors * SECTOR);
  const cuts = [0, 12, 12, 13, 3000, bytes.length - 40, bytes.length];
  return cuts.slice(1).map((end, at) => bytes.subarray(cuts[at], end));
}

describe.each(builtHelpers)('the $kind helper', (helper) => {
  const fileOf = async (sectors: number) => Buffer.concat(await withParity(helper, bodyOf(sectors)));
  const spoil = (file: Buffer, sectors: number[]) => {
    const copy = Buffer.from(file);
    for (const sector of sectors) copy.fill(0x5a, sector * SECTOR, (sector + 1) * SECTOR);
    return copy;
  };

  it('writes the parity that the format pins', async () => {
    expect(await helper.checksums([Buffer.from('123456789'), Buffer.alloc(0)])).toEqual([0xcbf43926, 0]);
    const hash = createHash('sha256');
    for (const sectors of [1, 2, 3, 254, 255, 601]) hash.update(await fileOf(sectors));
    expect(hash.digest('hex')).toBe('aae80c336219ed8aebbe5b0d3a676c643b2b01133e86fb3f0ee211ea0f56c276');
  });

  it.each([1, 2, 5])('heals every one and every two sectors of a body of %i', async (sectors) => {
    const [file, bodySize] = [await fileOf(sectors), sectors * SECTOR];
    expect(await heal(helper, Buffer.from(file), bodySize)).toBe('sound');
    for (let first = 0; first < sectors + 4; first++) {
      for (let second = first; second < sectors + 4; second++) {
        const spoiled = spoil(file, [first, second]);
        const bothChecksums = first === sectors && second === sectors + 3;
        expect(await heal(helper, spoiled, bodySize)).toBe(bothChecksums ? 'unchecked' : 'healed');
        expect(spoiled.subarray(0, bodySize).equals(file.subarray(0, bodySize))).toBe(true);
      }
    }
  });

  it('heals a large body, its short last shard too, and leaves alone what it cannot heal', async () => {
    const [file, random] = [await fileOf(601), seeded('large')];
    for (const sectors of [[600, 0], [600, 603], ...[1, 2, 3].map(() => [random.below(609), random.below(609)])]) {
      const spoiled = spoil(file, sectors);
      expect(await heal(helper, spoiled, 601 * SECTOR)).toBe('healed');
      expect(spoiled.subarray(0, 601 * SECTOR).equals(file.subarray(0, 601 * SECTOR))).toBe(true);
    }
    const spoiled = spoil(file, [0, 100, 200]);
    expect(await heal(helper, spoiled, 601 * SECTOR)).toBe('lost');
    expect(spoiled.equals(spoil(file, [0, 100, 200]))).toBe(true);
  });

  it.each(builtHelpers)('opens what the $kind helper compressed against a dictionary', async (writer) => {
    const dictionary = seededBytes('base', 50_000);
    const plain = Buffer.concat([dictionary.subarray(0, 20_000), Buffer.from('new'), dictionary.subarray(20_000)]);
    const stored = await writer.compressWith(plain, { level: 9, dictionary });
    expect(stored.length).toBeLessThan(100);
    const frame = { stored, compressed: true, plainSize: plain.length, spans: [], into: Buffer.alloc(plain.length) };
    await helper.openFrame({ ...frame, dictionary });
    expect(frame.into.equals(plain)).toBe(true);
    await expect(helper.openFrame(frame)).rejects.toThrow('does not expand');
  });
});

it('tells the size of a body from that of its file, and adds under 2% from 2 MiB on', () => {
  const sizes = Array.from({ length: 6144 }, (_, at) => (at + 1) * SECTOR);
  expect(sizes.filter((body) => bodySizeOf(fileSizeOf(body)) !== body)).toEqual([]);
  expect(sizes.filter((body) => body >= 2 * MIB && fileSizeOf(body) + SECTOR > 1.02 * body)).toEqual([]);
  expect([4 * SECTOR, 5 * SECTOR + 1].map(bodySizeOf)).toEqual([null, null]);
});
