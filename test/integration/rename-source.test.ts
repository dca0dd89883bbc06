import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import {
  backup,
  copySnapshots,
  getRetention,
  removeTitles,
  renameSource,
  restore,
  setRetention,
} from '../../client/api/index';
import { allJournals } from '../../client/local/journal-folder';
import { commitOf } from '../../client/seal/snapshot-codec';
import { DAY } from '../../core/base/units';
import { repair } from '../../service/maintenance/repair/repair';
import { createCli } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { everythingIn, sealedBench } from '../support/sealed';
import { until, watch } from '../support/watching';
import { snapshotContents, workbench, writeFiles } from '../support/workbench';

const namesIn = async (connection) => (await connection.sources()).map(({ name, snapshots }) => `${name} ${snapshots}`);

describe.each([
  ['plain', workbench],
  ['sealed', sealedBench],
] as const)('renaming a source in a %s vault', (kind, open) => {
  it('takes its history, keep rules and safety copies along, also through a rebuild of the catalog', async () => {
    const { connection, client, folder, service } = await open({ a: 'one' });
    const { snapshot: first } = await backup(connection, { path: folder, label: 'first', pinned: true });
    await setRetention(connection, 'work', { last: 'all' });
    const target = writeFiles(scratch(), { a: 'replaced' });
    await restore(connection, { snapshot: first, to: target, overwrite: true });

    const result = await renameSource(connection, 'work', 'new-shop');
    expect(result).toEqual({ from: 'work', to: 'new-shop', snapshots: 1, safetyCopies: 1 });
    const next = await backup(connection, { path: writeFiles(folder, { a: 'three' }) });
    expect(next).toMatchObject({ snapshot: { source: 'new-shop', parent: first.id }, warnings: [] });
    expect(everythingIn(service.store).includes('new-shop')).toBe(kind === 'plain');

    await service.stop();
    rmSync(join(service.store, 'catalog.sqlite'));
    await repair({ store: service.store });
    await service.restart();
    const fresh = await client();
    expect(await namesIn(fresh)).toEqual(['new-shop 2', 'new-shop.replaced 1']);
    const [kept] = await fresh.snapshots('new-shop');
    expect(kept).toEqual({ ...first, source: 'new-shop' });
    expect(await snapshotContents(fresh, kept)).toEqual({ a: 'one' });
    expect(await getRetention(fresh, 'new-shop')).toEqual({ rules: { last: 'all' }, isDefault: false });
    expect((await getRetention(fresh, 'work')).isDefault).toBe(true);
  });

  it('is followed by watchers and backups, here and on other machines, and frees the old name', async () => {
    const { connection, client, folder } = await open({ a: 'one' });
    const [there, elsewhere] = [await client(), await client()];
    const [watched, backedUp] = [writeFiles(scratch(), { b: '1' }), writeFiles(scratch(), { c: '1' })];
    const own = watch(connection, folder);
    await own.after(() => {});
    const other = watch(there, watched, { name: 'work' });
    await other.after(() => {});
    await backup(elsewhere, { path: backedUp, name: 'work' });

    await renameSource(connection, 'work', 'shop');
    const namesake = await backup(await client(), { path: writeFiles(join(scratch(), 'work'), { d: '1' }) });
    expect(namesake.snapshot.source).toBe('work');
    await own.save({ a: 'two!' });
    await other.save({ b: '22' });
    const followed = await backup(elsewhere, { path: writeFiles(backedUp, { c: '22' }) });
    expect(followed.warnings).toEqual([expect.stringContaining('has been renamed to "shop"')]);
    expect(await namesIn(connection.remote)).toEqual(['shop 6', 'work 1']);

    await other.watcher.close();
    const again = watch(there, watched);
    await again.has({ state: 'idle', source: 'shop' });
    await again.save({ b: '333' });
    await until(async () => expect(await namesIn(connection.remote)).toEqual(['shop 7', 'work 1']));
    expect(await allJournals(there.home)).toHaveLength(1);
  });

  it('goes on after it was cut short, and gathers what an older client made meanwhile', async () => {
    const { connection, folder } = await open({ a: 'one' });
    const { snapshot } = await backup(connection, { path: folder });
    await renameSource(connection, 'work', 'shop');
    const late = connection.snapshotCodec.encodeCommit({
      ...commitOf(snapshot),
      id: 'a'.repeat(32),
      parent: snapshot.id,
    });
    await connection.destination().commit(late, [], {});
    expect(await namesIn(connection)).toEqual(['shop 1', 'work 1']);
    expect((await renameSource(connection, 'work', 'shop')).snapshots).toBe(1);
    expect(await namesIn(connection)).toEqual(['shop 2']);
    await renameSource(connection, 'shop', 'work');
    expect((await backup(connection, { path: folder })).snapshot.source).toBe('work');
  });
});

it('never merges two sources, and refuses names that cannot be', async () => {
  const { connection, client, folder } = await workbench({ a: 'one' });
  await backup(connection, { path: folder });
  await renameSource(connection, 'work', 'shop');
  await backup(await client(), { path: writeFiles(join(scratch(), 'work'), { b: '1' }) });
  const refusals = { shop: 'source_taken', work: 'usage', 'a:b': 'usage', '': 'usage', 'x.replaced': 'usage' };
  for (const [to, code] of Object.entries(refusals))
    await expect(renameSource(connection, 'work', to)).rejects.toMatchObject({ code });
  await expect(renameSource(connection, 'nothing', 'shop')).rejects.toMatchObject({ code: 'not_found' });
  const { id, root } = (await connection.latest('work'))!;
  const racing = connection.upkeep.rename({ from: 'work', to: 'shop', snapshots: [{ id, ifRoot: root }] }, {});
  await expect(racing).rejects.toMatchObject({ code: 'source_taken' });
  expect(await namesIn(connection)).toEqual(['shop 1', 'work 1']);
});

it('moves the quiet limit, is entered in the audit log, and gives no link to a namesake', async () => {
  const { connection, client, folder, service } = await workbench({ a: 'one' });
  const api = rawApi(service);
  await backup(connection, { path: folder });
  await api.call('PUT', '/alerts/quiet', { source: 'work', quietAfter: DAY });
  const link = service.url + (await api.call('POST', '/links', { source: 'work', path: 'a' })).json.url;
  expect(await (await fetch(link)).text()).toBe('one');
  await renameSource(connection, 'work', 'shop');
  expect((await api.get('/alerts/quiet')).sources).toEqual([{ source: 'shop', quietAfter: DAY }]);
  expect((await api.get('/audit')).entries).toContainEqual(
    expect.objectContaining({ action: 'rename', detail: 'work to shop: 1 snapshot' }),
  );
  await backup(await client(), { path: writeFiles(join(scratch(), 'work'), { a: 'private' }) });
  expect((await fetch(link)).status).toBe(404);
});

it('refuses sealed details that were made before the rename', async () => {
  const { connection, client, folder } = await sealedBench({ a: 'one' });
  const { snapshot } = await backup(connection, { path: folder });
  const titled = { ...snapshot, id: 'a'.repeat(32), mark: { id: 'm', edge: 'after', kind: 'command', title: 'make' } };
  await connection.destination().commit(connection.snapshotCodec.encodeCommit(commitOf(titled)), [], {});
  const late = await client();
  const { rewrite } = late.upkeep;
  late.upkeep.rewrite = async (...call) => (await renameSource(connection, 'work', 'shop'), rewrite(...call));
  await expect(removeTitles(late, 'work')).rejects.toThrow('was renamed meanwhile');
  expect(await connection.snapshots('shop')).toHaveLength(2);
});

it('is followed by the background process, and by status', async () => {
  const { folder, service } = await workbench({ a: 'one' });
  const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
  onTestFinished(async () => void (await cli.run(['stop'])));
  await cli.json(['protect', folder, '--name', 'given']);
  await cli.json(['rename', 'given', 'shop']);
  writeFiles(folder, { a: 'three' });
  await until(async () => expect((await cli.run(['cat', 'shop:a'])).stdout).toBe('three'));
  await until(async () =>
    expect((await cli.json(['status'])).folders).toMatchObject([
      { name: 'shop', protected: true, lastDelivery: { id: expect.any(String) }, waiting: { snapshots: 0 } },
    ]),
  );
  expect(new Set((await cli.json(['snapshots'])).map(({ source }) => source))).toEqual(new Set(['shop']));
});

it('does not split a copy that was made before', async () => {
  const [{ connection, folder }, second] = [await workbench({ a: 'one' }), await workbench({})];
  await backup(connection, { path: folder });
  await copySnapshots(connection, second.connection);
  await renameSource(connection, 'work', 'shop');
  await backup(connection, { path: writeFiles(folder, { a: 'three' }) });
  await copySnapshots(connection, second.connection);
  expect(await namesIn(second.connection)).toEqual(['work 2']);
});

it('is a verb, after which the known folder has the new name', async () => {
  const { folder, service } = await workbench({ a: 'one' });
  const cli = createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey });
  await cli.json(['backup', folder, '--name', 'given']);
  await cli.json(['backup', writeFiles(folder, { a: 'three' })]);
  expect((await cli.run(['rename', '.', 'shop'], { cwd: folder })).stdout).toBe(
    '"given" is now "shop", with 2 snapshots.\n',
  );
  await cli.json(['undo'], { cwd: folder });
  expect(readFileSync(join(folder, 'a'), 'utf8')).toBe('one');
  expect(new Set((await cli.json(['snapshots'])).map(({ source }) => source))).toEqual(new Set(['shop']));
});
