import { randomBytes } from 'node:crypto';
import { readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { KiB, MiB } from '../../core/base/limits';
import { BlockCache } from '../../service/storage/block-cache';
import { scratch } from '../support/scratch';

const files = { odd: randomBytes(3 * MiB + 5), even: randomBytes(MiB), empty: Buffer.alloc(0) };
const newStorage = () => ({
  get: vi.fn(async (name, start, length) => files[name]?.subarray(start, start + length) ?? null),
});
const sizeOf = (folder: string) =>
  readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

test('reads side by side give what storage gives, and the folder stays within its limit', async () => {
  const folder = scratch();
  const cache = await BlockCache.open(newStorage(), folder, 2 * MiB);
  const offset = fc.tuple(fc.nat(7), fc.nat(2)).map(([block, past]) => Math.max(0, block * 512 * KiB + past - 1));
  const reads = fc.array(fc.tuple(fc.constantFrom('odd', 'even', 'empty', 'absent'), offset, offset), { maxLength: 4 });
  const check = async ([name, start, length]) => {
    const [got, wanted] = [await cache.get(name, start, length + 1), files[name]?.subarray(start, start + length + 1)];
    expect(wanted ? got?.equals(wanted) : got === null).toBe(true);
  };
  await fc.assert(
    fc.asyncProperty(reads, async (all) => void (await Promise.all(all.map(check)))),
    { seed: 9, numRuns: 40 },
  );
  await vi.waitFor(() => expect(sizeOf(folder)).toBeLessThanOrEqual(2 * MiB), { timeout: 30_000 });
});

test('it outlasts a restart, shrinks to a new limit, and does without blocks that are damaged or gone', async () => {
  const [folder, storage] = [scratch(), newStorage()];
  await (await BlockCache.open(storage, folder, 8 * MiB)).get('odd', 0, 4 * MiB);
  const cache = await BlockCache.open(storage, folder, 8 * MiB);
  const readsRight = async () => (await cache.get('odd', 0, 4 * MiB))!.equals(files.odd);
  expect([await readsRight(), storage.get.mock.calls.length]).toEqual([true, 1]);
  writeFileSync(join(folder, readdirSync(folder)[0]), randomBytes(KiB));
  expect([await readsRight(), await readsRight(), storage.get.mock.calls.length]).toEqual([true, true, 2]);
  await BlockCache.open(storage, folder, MiB);
  expect(sizeOf(folder)).toBeLessThanOrEqual(MiB);
  rmSync(folder, { recursive: true });
  expect(await readsRight()).toBe(true);
});
