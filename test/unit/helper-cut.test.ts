import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { CHUNK_MAX, CUT_LOOKAHEAD, ZERO_RUN_MIN } from '../../native/helper';
import { builtHelpers, SEALED, seededBytes, sizesOf, WHOLE } from '../support/built-helpers';

// Length, hash and keyed hash for the input pattern and key of BLAKE3's published test vectors.
const VECTORS = [
  [
    0,
    'af1349b9f5f9a1a6a0404dea36dcc9499bcb25c9adc112b7cc9a93cae41f3262',
    '92b2b75604ed3c761f9d6f62392c8a9227ad0ea3f09573e783f1498a4ed60d26',
  ],
  [
    1,
    '2d3adedff11b61f14c886e35afa036736dcd87a74d27b5c1510225d0f592e213',
    '6d7878dfff2f485635d39013278ae14f1454b8c0a3a2d34bc1ab38228a80c95b',
  ],
  [
    1023,
    '10108970eeda3eb932baac1428c7a2163b0e924c9a9e25b35bba72b28f70bd11',
    'c951ecdf03288d0fcc96ee3413563d8a6d3589547f2c2fb36d9786470f1b9d6e',
  ],
  [
    1024,
    '42214739f095a406f3fc83deb889744ac00df831c10daa55189b5d121c855af7',
    '75c46f6f3d9eb4f55ecaaee480db732e6c2105546f1e675003687c31719c7ba4',
  ],
  [
    1025,
    'd00278ae47eb27b34faecf67b4fe263f82d5412916c1ffd97c8cb7fb814b8444',
    '357dc55de0c7e382c900fd6e320acc04146be01db6a8ce7210b7189bd664ea69',
  ],
  [
    8193,
    'bab6c09cb8ce8cf459261398d2e7aef35700bf488116ceb94a36d0f5f1b7bc3b',
    '954a2a75420c8d6547e3ba5b98d963e6fa6491addc8c023189cc519821b4a1f5',
  ],
  [
    31744,
    '62b6960e1a44bcc1eb1a611a8d6235b6b4b78f32e7abc4fb4c6cdcce94895c47',
    'efa53b389ab67c593dba624d898d0f7353ab99e4ac9d42302ee64cbf9939a419',
  ],
  [
    102400,
    'bc3e3d41a1146b069abffad3c0d44860cf664390afce4d9661f7902e7943e085',
    '1c35d1a5811083fd7119f5d5d1ba027b4d01c0c6c49fb6ff2cf75393ea5db4a7',
  ],
];

// A drift in these ends deduplication against every existing store. `all` is the hash of all ids, joined.
const PINNED = [
  {
    vault: 'plain',
    keys: {},
    sizes: [66480, 95479, 20652, 156880, 99598, 34456, 59642, 95163, 53787, 83095, 65462, 67966, 201341],
    first: '9dfe00c6339fcb9b627f3e8575a3df747d86186d95e0fd89cb09d44c71603355',
    all: '18d9eef42a1ea167482fffca826cf62bf415580ca0db2353b4be69ddff6adcd9',
  },
  {
    vault: 'sealed',
    keys: SEALED,
    sizes: [
      122739, 66825, 45304, 48700, 62224, 45470, 73498, 41867, 73592, 29371, 67230, 74766, 72334, 150834, 77470, 47777,
    ],
    first: '9c05fd35305505e42b4caa3f303ec6a774a7a10a9989b038d6f0d31f9b39f11e',
    all: '7db3222c8a3467ee542eb67c9cb2347bee0751d0bad43b48302b0acca84466fb',
  },
];

const stretch = fc.oneof(
  fc.tuple(fc.nat(), fc.integer({ min: 1, max: 700_000 })).map(([seed, size]) => seededBytes(seed, size)),
  fc.integer({ min: ZERO_RUN_MIN - 2, max: ZERO_RUN_MIN + 2 }).map((size) => Buffer.alloc(size)),
  fc.integer({ min: 1, max: 400_000 }).map((size) => Buffer.alloc(size)),
  fc
    .oneof(fc.integer({ min: 1, max: 3 }), fc.integer({ min: CHUNK_MAX - 3, max: CHUNK_MAX + 3 }))
    .map((size) => Buffer.alloc(size, 1)),
);

async function cutInSteps(helper, data, steps, keys) {
  const joined = [];
  let done = 0;
  for (let step = 0, end = 0, last = false; !last; step++) {
    end = Math.min(data.length, end + steps[step % steps.length]);
    last = end === data.length;
    const start = done;
    const position = { last, afterZeros: joined.at(-1)?.id === null };
    for (const cut of await helper.cut(data.subarray(start, end), position, keys)) {
      expect(start + cut.offset).toBe(done);
      if (cut.id === null && joined.at(-1)?.id === null) joined.at(-1).size += cut.size;
      else joined.push({ ...cut, offset: done });
      done += cut.size;
    }
    expect(end - done).toBeLessThanOrEqual(last ? 0 : CUT_LOOKAHEAD);
  }
  return joined;
}

describe.each(builtHelpers)('the $kind helper', (helper) => {
  it.each(VECTORS)('hashes the published pattern of %i bytes', (length, plain, keyed) => {
    const input = Buffer.from(Array.from({ length }, (_, index) => index % 251));
    expect(helper.hash(input)).toBe(plain);
    expect(helper.hash(input, Buffer.from('whats the Elvish word for friend'))).toBe(keyed);
  });

  it.each(PINNED)('keeps the pinned chunks of a $vault vault', async ({ keys, sizes, first, all }) => {
    const cuts = await helper.cut(seededBytes('pinned', 1_100_001), WHOLE, keys);
    expect(sizesOf(cuts)).toEqual(sizes);
    expect(cuts[0].id).toBe(first);
    expect(helper.hash(Buffer.from(cuts.map(({ id }) => id).join('')))).toBe(all);
  });

  it('takes a run of zeros for a hole from exactly the minimum, wherever it starts', async () => {
    for (const lead of [1, 2, 16_000]) {
      const around = (zeros) => Buffer.concat([Buffer.alloc(lead, 1), Buffer.alloc(zeros), Buffer.alloc(5, 1)]);
      expect(sizesOf(await helper.cut(around(ZERO_RUN_MIN), WHOLE, {}))).toEqual([lead, -ZERO_RUN_MIN, 5]);
      expect(sizesOf(await helper.cut(around(ZERO_RUN_MIN - 1), WHOLE, {}))).toEqual([lead + ZERO_RUN_MIN + 4]);
    }
    expect(await helper.cut(Buffer.alloc(0), WHOLE, {})).toEqual([]);
    expect(sizesOf(await helper.cut(Buffer.from([0, 0, 1]), { last: true, afterZeros: true }, {}))).toEqual([-2, 1]);
  });

  it('cuts the densest mix of chunks and holes', async () => {
    const data = Buffer.alloc(100 * (ZERO_RUN_MIN + 1) + 1);
    for (let at = 0; at < data.length; at += ZERO_RUN_MIN + 1) data[at] = 1;
    expect(sizesOf(await helper.cut(data, WHOLE, {}))).toEqual([...Array(100).fill([1, -ZERO_RUN_MIN]).flat(), 1]);
  });

  it('cuts as the twin does at once, however the input is split into calls', async () => {
    const stretches = fc.array(stretch, { minLength: 1, maxLength: 7 });
    const steps = fc.array(fc.integer({ min: 9_000, max: 1_500_000 }), { minLength: 1, maxLength: 5 });
    const property = fc.asyncProperty(stretches, steps, fc.constantFrom({}, SEALED), async (parts, sizes, keys) => {
      const data = Buffer.concat(parts);
      expect(await cutInSteps(helper, data, sizes, keys)).toEqual(await builtHelpers[0].cut(data, WHOLE, keys));
    });
    await fc.assert(property, { seed: 2, numRuns: 50, endOnFailure: true });
  });

  it('waits for a run of zeros that starts just inside a chunk of the maximum size', async () => {
    const data = Buffer.concat([Buffer.alloc(CHUNK_MAX - 1, 1), Buffer.alloc(ZERO_RUN_MIN), Buffer.alloc(9, 1)]);
    for (const step of [CUT_LOOKAHEAD - 2, CUT_LOOKAHEAD - 1, CUT_LOOKAHEAD]) {
      expect(sizesOf(await cutInSteps(helper, data, [step], {}))).toEqual([CHUNK_MAX - 1, -ZERO_RUN_MIN, 9]);
    }
  });

  it('refuses keys of the wrong length', async () => {
    expect(() => helper.hash(Buffer.alloc(1), Buffer.alloc(31))).toThrow('32 bytes');
    await expect(helper.cut(Buffer.alloc(1), WHOLE, { gear: Buffer.alloc(8) })).rejects.toThrow('2048 bytes');
  });
});
