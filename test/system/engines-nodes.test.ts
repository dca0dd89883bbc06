import { randomBytes } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { backup, connect, forget, prune, verify } from '../../client/api/index';
import { KiB } from '../../core/base/limits';
import { breakableLink } from '../support/breakable-link';
import { createCli, until } from '../support/cli';
import { newDatabase, newS3Store, s3Environment } from '../support/engines';
import { restoredTree } from '../support/restored-tree';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { describeTree } from '../support/trees';
import { writeFiles } from '../support/write-files';

async function clientOf({ url, apiKey }, options = {}) {
  const connection = await connect({ server: url, apiKey, home: scratch(), ...options });
  onTestFinished(() => connection.close());
  return connection;
}

test('clients back up while one node prunes and the other is killed, and all that was acknowledged restores', async () => {
  const [{ store }, database] = [newS3Store(), await newDatabase()];
  const start = (port = 0) => createCli({ ...s3Environment(), HOLDFAST_DATABASE: database }).serve({ store, port });
  const [pruning, first] = await Promise.all([start(), start()]);
  const admin = await clientOf(pruning);
  // Content that keeps dying and coming back, so that prunes remove just what the backups count on.
  const contents = Array.from({ length: 5 }, () => randomBytes(300 * KiB));
  const acknowledged = new Map();
  const counts = { backups: 0, removed: 0, prunes: 0 };
  let running = true;

  const keepBackingUp = async (node, name: string) => {
    const [connection, path] = [await clientOf(node, { retryFor: 100_000 }), scratch()];
    for (let n = 0; running; n++) {
      const passing = n % 3 > 0;
      writeFiles(path, { 'a/shared': passing ? contents[n % 5] : 'small', [`own/${n % 4}`]: randomBytes(20 * KiB) });
      const { snapshot } = await backup(connection, { path, name });
      counts.backups++;
      if (passing) await forget(admin, { source: name, select: [snapshot.id], force: true });
      else acknowledged.set(snapshot, describeTree(path));
    }
  };
  const keepPruning = async () => {
    for (; running; counts.prunes++) counts.removed += (await prune(admin)).objectsRemoved;
  };
  const progress = async () => {
    const from = { ...counts };
    await until(() => expect(counts.backups > from.backups + 8 && counts.removed > from.removed).toBe(true));
  };
  const killTwice = async () => {
    let victim = first;
    for (let kills = 0; kills < 2; kills++) {
      await progress();
      await victim.stop('SIGKILL');
      // It comes back with an empty home, as a new container would.
      victim = await start(first.port);
    }
    await progress();
  };
  const work = [
    keepBackingUp(first, 'one'),
    keepBackingUp(first, 'two'),
    keepBackingUp(pruning, 'three'),
    keepPruning(),
    killTwice(),
  ];
  await Promise.all(work.map((part) => part.finally(() => (running = false))));

  await prune(admin);
  const reader = await clientOf(first);
  expect(acknowledged.size).toBeGreaterThan(8);
  expect((await reader.snapshots()).map(({ id }) => id).sort()).toEqual(
    [...acknowledged.keys()].map(({ id }) => id).sort(),
  );
  for (const [snapshot, tree] of acknowledged) expect(await restoredTree(reader, snapshot)).toEqual(tree);
  expect(await verify(reader, { readData: true })).toMatchObject({ ok: true });
}, 300_000);

test.for(['storage', 'catalog'])(
  'with the %s away nothing is acknowledged, and work resumes by itself',
  async (part) => {
    const links = {
      storage: await breakableLink(process.env.TEST_S3!),
      catalog: await breakableLink(await newDatabase()),
    };
    const service = await startTestService({ ...newS3Store(links.storage.url), database: links.catalog.url });
    const refusals: string[] = [];
    const patient = await clientOf(service, { retryFor: 100_000, onRetry: ({ code }) => refusals.push(code) });
    const hasty = await clientOf(service, { retryFor: 0 });
    const path = writeFiles(scratch(), { before: 'the outage' });
    const { snapshot: before } = await backup(patient, { path, name: 'work' });
    const readiness = async () => (await fetch(`${service.url}/readyz`)).json();

    links[part].set('cut');
    writeFiles(path, { during: randomBytes(100 * KiB) });
    let acknowledged = false;
    const waiting = backup(patient, { path, name: 'work' }).finally(() => (acknowledged = true));
    await expect(backup(hasty, { path, name: 'other' })).rejects.toMatchObject({ code: 'unavailable' });
    await expect(verify(hasty, { readData: true })).rejects.toMatchObject({ code: 'unavailable' });
    await until(async () => expect([await readiness(), refusals[0]]).toMatchObject([{ [part]: false }, 'unavailable']));
    expect(acknowledged).toBe(false);

    links[part].set('up');
    const { snapshot } = await waiting;
    await until(async () => expect(await readiness()).toMatchObject({ status: 'ok' }));
    expect(await restoredTree(hasty, snapshot)).toEqual(describeTree(path));
    expect(await hasty.snapshots()).toMatchObject([{ id: before.id }, { id: snapshot.id }]);
    expect(await hasty.usage()).toMatchObject({ damagedObjects: 0 });
  },
);

test('the parts of an upload may go to any node', async () => {
  const options = { ...newS3Store(), database: await newDatabase() };
  const nodes = [await startTestService(options), await startTestService({ ...options, home: scratch() })];
  const call = async (node: number, method: string, path: string, body?: Buffer | string) => {
    const headers = {
      authorization: `Bearer ${nodes[0].apiKey}`,
      ...(typeof body === 'string' && { 'content-type': 'application/json' }),
    };
    const reply = await fetch(`${nodes[node].url}/api/v1${path}`, { method, headers, body });
    const bytes = Buffer.from(await reply.arrayBuffer());
    expect(reply.ok, String(bytes.subarray(0, 300))).toBe(true);
    return bytes;
  };
  const parts = [randomBytes(300 * KiB), randomBytes(200 * KiB)];
  const { id } = JSON.parse(String(await call(0, 'POST', '/uploads', '{"source":"inbox","path":"file"}')));
  await Promise.all(parts.map((part, n) => call(1 - n, 'PUT', `/uploads/${id}/parts/${n + 1}`, part)));
  await call(1, 'POST', `/uploads/${id}/complete`);
  expect((await call(0, 'GET', '/files/inbox/file')).equals(Buffer.concat(parts))).toBe(true);
});

test('a lost database is rebuilt from the bucket', async () => {
  const [{ store }, cli] = [newS3Store(), createCli(s3Environment())];
  const node = await cli.serve({ store, args: ['--database', await newDatabase()] });
  const path = writeFiles(scratch(), { file: randomBytes(200 * KiB) });
  const { snapshot } = await backup(await clientOf(node), { path, name: 'work' });
  await node.stop('SIGKILL');
  const args = ['--database', await newDatabase()];
  await cli.json(['repair', '--store', store, ...args]);
  expect(await restoredTree(await clientOf(await cli.serve({ store, args })), snapshot)).toEqual(describeTree(path));
});
