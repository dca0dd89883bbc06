import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { backup, forget, prune, restore } from '../../client/api/index';
import { commitOf } from '../../client/seal/snapshot-codec';
import { KiB, MiB } from '../../core/base/limits';
import { seededBytes } from '../support/built-helpers';
import { droppingLink } from '../support/dropping-link';
import { scratch } from '../support/scratch';
import { sealedBench } from '../support/sealed';
import { until, watch } from '../support/watching';
import { workbench, writeFiles } from '../support/workbench';

const big = seededBytes('weak links', 5 * MiB);

async function expectRestored(connection, snapshot, content = big) {
  const to = scratch();
  expect((await restore(connection, { snapshot, to })).problems).toEqual([]);
  expect(readFileSync(join(to, 'big')).equals(content)).toBe(true);
}

describe.each([
  ['plain', workbench],
  ['sealed', sealedBench],
] as const)('in a %s vault', (_, open) => {
  it('a backup ends on a link that never passes a whole frame', async () => {
    const { service, client, connection, folder } = await open({ big });
    const link = await droppingLink(service.port, 'up', 700 * KiB);
    const { snapshot } = await backup(await client({ server: link.url }), { path: folder });
    expect(link.breaks).toBeGreaterThan(5);
    await expectRestored(connection, snapshot);
  });

  it('a restore goes on for as long as it gets further', async () => {
    const { service, client, backUp } = await open({ big });
    const { snapshot } = await backUp();
    const link = await droppingLink(service.port, 'down', 1200 * KiB);
    // Too short for all the pauses between attempts together.
    await expectRestored(await client({ server: link.url, retryFor: 350 }), snapshot);
    expect(link.breaks).toBeGreaterThan(3);
  });
});

it("a watcher's snapshot arrives too, though its sender retries by itself", async () => {
  const { service, client, connection, folder } = await workbench({ big });
  const link = await droppingLink(service.port, 'up', 2 * MiB);
  const { snapshot } = await watch(await client({ server: link.url }), folder).after(() => {});
  await until(async () => expect(await connection.snapshot(snapshot.id)).not.toBeNull());
  expect(link.breaks).toBeGreaterThan(1);
  await expectRestored(connection, snapshot);
});

it('a small save whose delta does not pass goes in parts, over several connections', async () => {
  const { service, client, connection, folder } = await workbench({ big: big.subarray(0, 60 * KiB) });
  const session = watch(await client({ server: (await droppingLink(service.port, 'up', 300 * KiB)).url }), folder);
  const arrival = async ({ snapshot }) =>
    until(async () => expect(await connection.snapshot(snapshot.id)).not.toBeNull());
  await arrival(await session.after(() => {}));
  const grown = Buffer.from(big.subarray(0, 450 * KiB));
  for (let at = 0; at < grown.length; at += 4 * KiB) grown[at]++;
  const saved = await session.save({ big: grown });
  await arrival(saved);
  await expectRestored(connection, saved.snapshot, grown);
});

it('every read of a restore goes on when their connection falls silent', async () => {
  const huge = seededBytes('silence', 40 * MiB);
  const { service, client, backUp } = await workbench({ big: huge });
  const { snapshot } = await backUp();
  const link = await droppingLink(service.port, 'down', 6 * MiB, { silence: true });
  await expectRestored(await client({ server: link.url, stallTimeout: 2000 }), snapshot, huge);
  expect(link.breaks).toBe(1);
});

it('a long list comes in smaller pages', async () => {
  const { service, client, connection, backUp } = await workbench({ a: '1' });
  const stored = (await backUp()).snapshot;
  const commit = (n: number) => ({ ...commitOf(stored), id: n.toString(16).padStart(32, '0') });
  await Promise.all(Array.from({ length: 400 }, (_, n) => connection.destination().commit(commit(n), [], {})));
  const link = await droppingLink(service.port, 'down', 150 * KiB);
  expect(await (await client({ server: link.url })).snapshots('work')).toHaveLength(401);
  expect(link.breaks).toBeGreaterThan(0);
});

it('a snapshot that is forgotten and pruned under its restore is not called damaged', async () => {
  const { connection, folder, backUp } = await workbench({ a: 'the first' });
  const { snapshot } = await backUp();
  const { objects } = connection;
  const each = objects.each.bind(objects);
  objects.each = async (...call) => {
    objects.each = each;
    await backup(connection, { path: writeFiles(folder, { a: 'and the second' }) });
    await forget(connection, { source: 'work', select: { last: 1 } });
    await prune(connection);
    return each(...call);
  };
  const { problems } = await restore(connection, { snapshot, to: scratch() });
  expect(problems).toMatchObject([{ cause: 'forgotten', message: expect.stringContaining('was forgotten') }]);
});
