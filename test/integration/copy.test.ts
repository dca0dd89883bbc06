import { randomBytes } from 'node:crypto';
import { linkSync, mkdirSync, renameSync, rmSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { backup, connect, copySnapshots, forget, RunControl, sealVault } from '../../client/api/index';
import { KiB, MiB } from '../../core/base/limits';
import { markDamaged } from '../../service/catalog/objects/damage';
import { findVault } from '../../service/catalog/vaults';
import { createCli } from '../support/cli';
import { startRelay } from '../support/relay';
import { restoredTree } from '../support/restored-tree';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { describeTree } from '../support/trees';
import { snapshotContents, workbench, writeFiles } from '../support/workbench';

const passphrase = 'a passphrase for the copy';

async function destination({ sealed = false, home = scratch() } = {}) {
  const service = await startTestService();
  const relay = await startRelay(service.port);
  const options = { server: relay.url, apiKey: service.apiKey, home };
  if (sealed) await sealVault(options, passphrase);
  const to = await connect({ ...options, passphrase: sealed ? passphrase : undefined });
  onTestFinished(() => to.close());
  return { to, service, relay };
}

async function lose({ running: { store } }, id: string) {
  await store.catalog.write((await findVault(store.catalog, 'default'))!, (trx) => markDamaged(trx, [id]));
}

const facts = async (connection) => (await connection.snapshots()).map(({ root: _, receivedAt: __, ...rest }) => rest);
const idOf = async ({ tree }, { root }, name: string) => (await tree.find(root, name)).id;
const manyFiles = (count: number) =>
  Object.fromEntries(Array.from({ length: count }, (_, n) => [`many/${n % 3}/${n}`, `file ${n}`]));

describe.each([
  ['a plain vault', false],
  ['a sealed vault', true],
])('to %s', (_, sealed) => {
  test('history arrives whole, and the folder goes on there without sending its files again', async () => {
    const big = Buffer.concat([randomBytes(3 * MiB), Buffer.alloc(MiB), randomBytes(2 * MiB)]);
    const bench = await workbench({ ...manyFiles(400), big, medium: randomBytes(300 * KiB), empty: '', holes: 'x' });
    const { connection: from, folder } = bench;
    mkdirSync(join(folder, 'bare'));
    symlinkSync('big', join(folder, 'link'));
    linkSync(join(folder, 'medium'), join(folder, 'twin'));
    truncateSync(join(folder, 'holes'), 200 * KiB);
    await bench.backUp({ label: 'first', pinned: true });
    bench.write({ 'many/1/1': 'changed' });
    // Only this machine knows that the folder's history has another name.
    const moved = `${folder}-renamed`;
    renameSync(folder, moved);
    const { snapshot: last } = await bench.backUp({ path: moved });

    const { to } = await destination({ sealed, home: from.home });
    const { sources, stats } = await copySnapshots(from, to);
    expect(sources).toEqual([{ name: 'work', as: 'work', copied: 2, present: 0, forgotten: 0, failed: [] }]);
    expect(stats.requests).toBeLessThan(50);
    expect(await facts(to)).toEqual(await facts(from));
    const copied = (await to.latest('work'))!;
    expect(await restoredTree(to, copied)).toEqual(describeTree(moved));

    const next = await backup(to, { path: moved });
    expect(next.snapshot).toMatchObject({ source: 'work', parent: last.id, root: copied.root });
    expect(next.stats.bytesSent).toBeLessThan(64 * KiB);
  });

  test('a later run moves only the change, and brings new pins and labels', async () => {
    const bench = await workbench({ ...manyFiles(150), 'many/noise': randomBytes(MiB) });
    const [from, { to }] = [bench.connection, await destination({ sealed })];
    const { snapshot: first } = await bench.backUp();
    await copySnapshots(from, to);
    expect((await copySnapshots(from, to)).stats.requests).toBe(3);

    await from.annotate(first.id, { pinned: true, label: 'later' });
    for (let n = 0; n < 8; n++) await (bench.write({ 'many/2/2': `version ${n}` }), bench.backUp());
    const { sources, stats } = await copySnapshots(from, to);
    expect(sources).toMatchObject([{ copied: 8, present: 1 }]);
    expect(stats.requests).toBeLessThan(8 + 30);
    expect(stats.bytesReceived + stats.bytesSent).toBeLessThan(300 * KiB);
    expect(await facts(to)).toEqual(await facts(from));
    expect(await restoredTree(to, await to.latest('work'))).toEqual(describeTree(bench.folder));
  });

  test('damage at the source costs only the snapshots that reach it', async () => {
    const bench = await workbench({ 'deep/kept': 'kept', lost: 'lost' });
    const { snapshot: hit } = await bench.backUp();
    rmSync(join(bench.folder, 'lost'));
    const { snapshot: sound } = await bench.backUp();
    await lose(bench.service, await idOf(bench.connection, hit, 'lost'));
    const { to } = await destination({ sealed });
    expect((await copySnapshots(bench.connection, to)).sources).toMatchObject([
      { copied: 1, failed: [{ id: hit.id }] },
    ]);
    expect(await to.snapshots()).toMatchObject([{ id: sound.id }]);
  });

  test('what the destination has lost below a page that it still has is sent again', async () => {
    const bench = await workbench({ 'deep/file': 'lost there' });
    await bench.backUp();
    const { to, service } = await destination({ sealed });
    await copySnapshots(bench.connection, to);
    await lose(service, await idOf(to, { root: await idOf(to, await to.latest('work'), 'deep') }, 'file'));
    await (bench.write({ other: 'new' }), bench.backUp());
    await copySnapshots(bench.connection, to);
    expect(await snapshotContents(to, await to.latest('work'))).toEqual({ 'deep/file': 'lost there', other: 'new' });
  });
});

test('a copy that is cancelled goes on where it was', async () => {
  const bench = await workbench({ noise: randomBytes(20 * MiB) });
  await bench.backUp();
  const { to, relay } = await destination();
  const control = new RunControl();
  const onProgress = () => void to.usage().then(({ storedBytes }) => storedBytes > 1.25 * MiB && control.cancel());
  const slow = await connect({
    server: relay.url,
    apiKey: to.remote.transport.apiKey,
    home: scratch(),
    limitUpload: 8 * MiB,
  });
  await expect(copySnapshots(bench.connection, slow, { control, onProgress })).rejects.toMatchObject({
    code: 'cancelled',
  });
  slow.close();
  expect(await to.snapshots()).toEqual([]);
  const { storedBytes } = await to.usage();
  expect(storedBytes).toBeGreaterThan(MiB / 2);
  const { bytesSent } = (await copySnapshots(bench.connection, to)).stats;
  expect(bytesSent).toBeLessThan(19 * MiB);
  expect(bytesSent).toBeLessThan(20.1 * MiB - storedBytes);
  expect(await restoredTree(to, await to.latest('work'))).toEqual(describeTree(bench.folder));
});

test("another folder's history of the same name is joined only on purpose", async () => {
  const bench = await workbench({ mine: 'mine' });
  await bench.backUp();
  const [from, { to }, { to: joined }] = [bench.connection, await destination(), await destination()];
  for (const there of [to, joined])
    await backup(there, { path: writeFiles(join(scratch(), 'work'), { theirs: 'theirs' }) });
  expect(await copySnapshots(from, to)).toMatchObject({
    sources: [{ as: 'work-2' }],
    warnings: [expect.stringContaining('work-2')],
  });
  await bench.backUp();
  await copySnapshots(from, to);
  await backup(to, { path: bench.folder });
  expect(await to.sources()).toMatchObject([
    { name: 'work', snapshots: 1 },
    { name: 'work-2', snapshots: 3 },
  ]);
  await copySnapshots(from, joined, { sources: ['work'], as: 'work' });
  expect(await joined.sources()).toMatchObject([{ name: 'work', snapshots: 3 }]);
});

test('a folder that was backed up to the destination first gets its older history', async () => {
  const bench = await workbench({ file: 'old' });
  const { snapshot: old } = await bench.backUp();
  const { to } = await destination();
  const { snapshot: newer } = await backup(to, { path: bench.write({ file: 'new' }) });
  await copySnapshots(bench.connection, to);
  expect(await to.snapshots('work')).toMatchObject([{ id: old.id }, { id: newer.id }]);
});

test('what the destination has forgotten is not sent again, nor called copied', async () => {
  const bench = await workbench({ file: 'text' });
  const { snapshot } = await bench.backUp();
  const { to } = await destination();
  await bench.backUp();
  await copySnapshots(bench.connection, to);
  await forget(to, { source: 'work', select: [snapshot.id] });
  expect((await copySnapshots(bench.connection, to)).sources).toMatchObject([{ copied: 0, present: 1, forgotten: 1 }]);
});

test('a sealed vault is decrypted only when asked, and bad ends are refused', async () => {
  const [{ to: sealed }, { to: plain }] = [await destination({ sealed: true }), await destination()];
  await backup(sealed, { path: writeFiles(scratch(), { secret: 'text' }), name: 'work' });
  await expect(copySnapshots(sealed, plain)).rejects.toMatchObject({ code: 'not_sealed' });
  await expect(copySnapshots(plain, plain)).rejects.toMatchObject({ code: 'usage' });
  await expect(copySnapshots(plain, sealed, { sources: ['absent'] })).rejects.toMatchObject({ code: 'not_found' });
  await copySnapshots(sealed, plain, { decrypt: true });
  expect(await snapshotContents(plain, await plain.latest('work'))).toEqual({ secret: 'text' });
});

test('the command moves a user from the embedded store to the service that is now set', async () => {
  const [cli, { url, apiKey }] = [createCli(), await startTestService()];
  const folder = writeFiles(join(scratch(), 'work'), { file: 'text' });
  const { snapshot } = await cli.json(['backup', folder]);
  expect(await cli.run(['copy', '--to', url])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--to-api-key'),
  });
  const env = { HOLDFAST_SERVER: url, HOLDFAST_API_KEY: apiKey };
  const copied = await cli.run(['copy', '--from', 'embedded', '--to', url], { env });
  expect(copied).toMatchObject({ status: 0, stdout: expect.stringContaining('work: copied 1 snapshot.') });
  expect((await cli.json(['backup', folder], { env })).snapshot).toMatchObject({ source: 'work', parent: snapshot.id });
});
