import { readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readBulk, writeBulk } from '../../native/direct-io';
import { seededBytes } from '../support/built-helpers';
import { scratch } from '../support/scratch';

it('writes and reads any stretch, and leaves the bytes around it', async () => {
  const [path, before, fresh] = [
    join(scratch(), 'file'),
    seededBytes('before', 3_000_001),
    seededBytes('fresh', 5_000_000),
  ];
  const offset = fc.oneof(
    fc.nat(before.length),
    fc.nat(40).map((blocks) => blocks * 65_536),
  );
  const agrees = fc.asyncProperty(
    offset,
    fc.array(fc.nat(fresh.length), { minLength: 1, maxLength: 4 }),
    offset,
    async (at, cuts, from) => {
      const ends = cuts.toSorted((a, b) => a - b);
      const parts = ends.map((end, n) => fresh.subarray(ends[n - 1] ?? 0, end));
      const expected = Buffer.concat([before.subarray(0, at), ...parts, before.subarray(at + ends.at(-1))]);
      writeFileSync(path, before);
      const file = await open(path, 'r+');
      const into = Buffer.alloc(4_000_000);
      await writeBulk(file, path, parts, at);
      const read = into.subarray(0, await readBulk(file, path, into, from).finally(() => file.close()));
      expect(readFileSync(path).equals(expected)).toBe(true);
      expect(read.equals(expected.subarray(from, from + into.length))).toBe(true);
    },
  );
  await fc.assert(agrees, { seed: 3, numRuns: 30 });
});
