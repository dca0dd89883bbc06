import { readFileSync, writeFileSync } from 'node:fs';
import { expect, it, vi } from 'vitest';
import { sourceFile } from '../../client/home/vault-folder';
import { workbench } from '../support/workbench';

it('leaves the cache of an unchanged source as it is, and still builds on the last snapshot', async () => {
  const bench = await workbench({ 'd/a': 'one', 'target/CACHEDIR.TAG': 'Signature: 8a477f597d28d172789f06886806bc55' });
  // A file is read again until it is older than a tick of the clock.
  await vi.waitFor(async () => expect((await bench.backUp()).stats.filesRead).toBe(0), { timeout: 10_000 });
  const file = sourceFile(bench.connection, 'work', 'cache');
  const before = readFileSync(file);
  const { snapshot: unchanged } = await bench.backUp();
  expect(readFileSync(file)).toEqual(before);

  bench.write({ 'd/a': 'two' });
  const { snapshot: changed } = await bench.backUp();
  expect(changed).toMatchObject({ parent: unchanged.id, changes: [{ path: 'd/a' }] });
  await vi.waitFor(async () => expect((await bench.backUp()).stats.filesRead).toBe(0), { timeout: 10_000 });
  await bench.backUp();

  // Another process has put its own, older state there. The note of a later snapshot is not about that one.
  writeFileSync(file, before);
  const { snapshot } = await bench.backUp();
  expect((await bench.connection.snapshot(snapshot.parent)).root).toBe(unchanged.root);
});
