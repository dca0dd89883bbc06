import { readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { memoryFor, readBulk, writeBulk } from '../../native/direct-io';
import { writeFully } from '../../native/file-io';
import { loadHelper } from '../../native/load';
import { seededBytes } from '../support/built-helpers';
import { scratchOnDisk } from '../support/scratch';

it('writes and reads any stretch, and leaves the bytes around it', async () => {
  const [path, before, fresh] = [
    join(scratchOnDisk(), 'file'),
    seededBytes('before', 3_000_001),
    seededBytes('fresh', 5_000_000),
  ];
  const room = (await loadHelper()).allocateAligned(fresh.length + 4096);
  const offset = fc.oneof(
    fc.nat(before.length),
    fc.nat(40).map((blocks) => blocks * 65_536),
  );
  const agrees = fc.asyncProperty(
    offset,
    fc.array(fc.nat(fresh.length), { minLength: 1, maxLength: 4 }),
    offset,
    fc.integer({ min: 1, max: 4_000_000 }),
    fc.boolean(),
    fc.constantFrom(0, 8, 70_000),
    async (at, cuts, from, length, aligned, header) => {
      const memory = aligned ? memoryFor(room, at + header) : room.subarray(1);
      memory.set(fresh);
      const ends = cuts.toSorted((a, b) => a - b);
      const parts = [Buffer.alloc(header, 7), ...ends.map((end, n) => memory.subarray(ends[n - 1] ?? 0, end))];
      const expected = Buffer.concat([before.subarray(0, at), ...parts, before.subarray(at + header + ends.at(-1))]);
      writeFileSync(path, before);
      const file = await open(path, 'r+');
      await writeBulk(file, path, parts, at);
      const read = await readBulk(file, path, from, length).finally(() => file.close());
      expect(readFileSync(path).equals(expected)).toBe(true);
      expect(read.equals(expected.subarray(from, from + length))).toBe(true);
    },
  );
  await fc.assert(agrees, { seed: 3, numRuns: 40 });
});

it('goes on after a short write', async () => {
  const path = join(scratchOnDisk(), 'file');
  const file = await open(path, 'w');
  const stingy = { writev: ([first], position) => file.writev([first.subarray(0, 2)], position) };
  await writeFully(stingy, [Buffer.from('abc'), Buffer.alloc(0), Buffer.from('defgh')], 1).finally(() => file.close());
  expect(readFileSync(path, 'utf8')).toBe('\0abcdefgh');
});
