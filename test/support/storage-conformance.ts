import { randomBytes } from 'node:crypto';
import { beforeEach, describe, expect, it } from 'vitest';
import type { Storage } from '../../service/storage/storage';

/** What every back end must do. `openEmpty` gives storage with nothing in it. */
export function describeStorage(title: string, openEmpty: () => Promise<Storage>): void {
  describe(`${title} as storage`, () => {
    let storage: Storage;
    beforeEach(async () => void (storage = await openEmpty()));

    const put = (name: string, ...parts: string[]) =>
      storage.put(
        name,
        parts.map((part) => Buffer.from(part)),
      );
    const text = async (name: string, start = 0, length = 100) => (await storage.get(name, start, length))?.toString();
    const list = async (prefix: string) => {
      const found: string[] = [];
      for await (const { name, size } of storage.list(prefix)) found.push(`${name} ${size}`);
      return found.sort();
    };

    it('joins parts, and reads ranges that are short only at the end', async () => {
      await put('a/b/c.pack', 'hello', '', ' world');
      const ranges = [
        [0, 11],
        [3, 5],
        [6, 99],
        [11, 1],
        [50, 1],
      ];
      const read = await Promise.all(ranges.map(([start, length]) => text('a/b/c.pack', start, length)));
      expect(read).toEqual(['hello world', 'lo wo', 'world', '', '']);
    });

    it('tells an absent file from an empty one', async () => {
      await put('empty');
      expect([await text('empty'), await storage.get('a/absent', 0, 1)]).toEqual(['', null]);
    });

    it('takes a large file of thousands of parts', async () => {
      const parts = Array.from({ length: 4100 }, () => randomBytes(2000));
      await storage.put('large', parts);
      expect((await storage.get('large', 0, 9_000_000))?.equals(Buffer.concat(parts))).toBe(true);
    });

    it('replaces a file whole', async () => {
      await put('name', 'the long first version');
      await put('name', 'second');
      expect(await text('name')).toBe('second');
    });

    it('lists all that was put side by side below a prefix, and nothing else', async () => {
      const names = Array.from({ length: 24 }, (_, n) => `packs/v/${n % 3}/${n}`);
      await Promise.all([...names, 'packs/v2/other', 'top'].map((name) => put(name, 'abc')));
      expect(await list('packs/v/')).toEqual(names.map((name) => `${name} 3`).sort());
      expect(await list('nothing/')).toEqual([]);
    });

    it('removes, also what is not there', async () => {
      await put('a/b', 'x');
      for (const name of ['a/b', 'a/b', 'never/there']) await storage.remove(name);
      expect([await storage.get('a/b', 0, 1), await list('a/')]).toEqual([null, []]);
    });
  });
}
