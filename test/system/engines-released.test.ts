/** This build beside the real release of format 1. */
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { connect } from '../../client/api/index';
import { seededBytes } from '../support/built-helpers';
import { createCli } from '../support/cli';
import { newDatabase, newS3Store, s3Environment } from '../support/engines';
import { releasedCommand } from '../support/released-build';
import { scratch } from '../support/scratch';
import { readTree } from '../support/trees';
import { flipBit, largestPack, packPaths } from '../support/upkeep';
import { historyOf, until, watch } from '../support/watching';
import { writeFiles } from '../support/write-files';

const API_KEY = 'a-key-for-the-tests';
const SECRETS = { plain: {}, sealed: { HOLDFAST_PASSPHRASE: 'correct horse battery' } };
const TEXT = seededBytes('text', 100_000).toString('hex');

let released: string;
beforeAll(async () => void (released = await releasedCommand()), 300_000);

/** Both builds, with one home between them, and a folder named `work`. */
function builds(kind: keyof typeof SECRETS, more: Record<string, string> = {}) {
  const env = { HOLDFAST_HOME: scratch(), HOLDFAST_API_KEY: API_KEY, ...SECRETS[kind], ...more };
  const folder = join(scratch(), 'work');
  writeFiles(folder, { 'deep/er/text': TEXT, notes: 'one' });
  return { old: createCli({ ...env, HOLDFAST_HELPER: 'portable' }, released), current: createCli(env), folder };
}

type Cli = ReturnType<typeof createCli>;

async function restored(cli: Cli, server: string, ref: string) {
  const to = scratch();
  await cli.json(['restore', ref, '--to', to, '--server', server]);
  return readTree(to);
}

/** A store that the release wrote, with a labelled snapshot and a later one. */
async function oldStore(
  kind: keyof typeof SECRETS,
  { old, folder }: ReturnType<typeof builds>,
  where: { store: string; args?: string[] },
) {
  const service = await old.serve(where);
  const server = ['--server', service.url];
  if (kind === 'sealed') await old.json(['seal', ...server]);
  await old.json(['backup', folder, '--label', 'first', ...server]);
  writeFiles(folder, { notes: 'two' });
  await old.json(['backup', folder, ...server]);
  const snapshots = await old.json(['snapshots', 'work', ...server]);
  await service.stop();
  return async (cli: Cli, url: string) => {
    expect(await cli.json(['snapshots', 'work', '--server', url])).toMatchObject(snapshots);
    expect(await restored(cli, url, `work@${snapshots[0].id}`)).toEqual({ 'deep/er/text': TEXT, notes: 'one' });
    expect(await restored(cli, url, 'work')).toEqual({ 'deep/er/text': TEXT, notes: 'two' });
  };
}

describe.each(['plain', 'sealed'] as const)('in a %s vault', (kind) => {
  it('the released client backs up to this service, and restores from merged and damaged packs', async () => {
    const { old, current, folder } = builds(kind);
    const store = scratch();
    const { url } = await current.serve({ store });
    if (kind === 'sealed') await old.json(['seal', '--server', url]);
    for (const notes of ['one', 'two']) {
      writeFiles(folder, { notes });
      await old.json(['backup', folder, '--server', url]);
    }
    await old.json(['prune', '--server', url]);
    flipBit(largestPack({ store }), 5000);
    expect(await restored(old, url, 'work')).toEqual(readTree(folder));
    expect((await old.run(['verify', '--server', url])).stdout).toContain('its parity made up for that');
  });

  it('a home of the release opens, with the store of its embedded service', async () => {
    const { old, current, folder } = builds(kind, { HOLDFAST_API_KEY: '' });
    if (kind === 'sealed') await old.json(['seal']);
    await old.json(['backup', folder]);
    await old.stopEmbedded();
    const [first] = await current.json(['snapshots', 'work']);
    writeFiles(folder, { notes: 'two' });
    expect((await current.json(['backup', folder])).snapshot).toMatchObject({ source: 'work', parent: first.id });
    expect((await current.run(['cat', `work@${first.id}:deep/er/text`])).stdout).toBe(TEXT);
    expect(await current.json(['verify', '--read-data'])).toMatchObject({ ok: true });
  });

  it.each(['a folder', 'S3 with PostgreSQL'])('a store of the release in %s opens, and gains parity', async (place) => {
    const both = builds(kind, place === 'a folder' ? {} : s3Environment());
    const { old, current } = both;
    const where =
      place === 'a folder'
        ? { store: scratch() }
        : { store: newS3Store().store, args: ['--database', await newDatabase()] };
    const expectWhole = await oldStore(kind, both, where);
    const { url, stop, printed } = await current.serve(where);
    await printed(/was converted from format 1/);
    const verified = () => current.json(['verify', '--read-data', '--server', url]);
    const packs = kind === 'sealed' ? 3 : 2;
    await expectWhole(current, url);
    expect(await verified()).toMatchObject({ ok: true, packsWithoutParity: packs });
    const upgrade = async (...flags) => (await current.run(['prune', '--upgrade', ...flags, '--server', url])).stdout;
    expect(await upgrade('--dry-run')).toContain(`Would give parity to ${packs} packs`);
    expect(await upgrade()).toContain(`Gave parity to ${packs} packs`);
    expect(await verified()).toMatchObject({ ok: true, packsWithoutParity: 0 });
    await expectWhole(old, url);
    await stop();
    const refused = await old.run(['repair', '--store', where.store, ...(where.args ?? [])]);
    expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining('Update Holdfast') });
  });
});

it('this client saves to the released service, and says that it cannot upgrade it', async () => {
  const { old, current, folder } = builds('plain');
  const { url } = await old.serve();
  const client = async () => {
    const connection = await connect({ server: url, apiKey: API_KEY, home: scratch() });
    onTestFinished(() => connection.close());
    return connection;
  };
  const session = watch(await client(), folder);
  await session.after(() => {});
  await session.save({ 'deep/er/text': `edited ${TEXT}` });
  expect((await historyOf({ client })).map((files) => files['deep/er/text'])).toEqual([TEXT, `edited ${TEXT}`]);
  expect(await restored(current, url, 'work')).toEqual(readTree(folder));
  expect(await current.json(['verify', '--server', url])).toMatchObject({ ok: true });
  await current.json(['prune', '--server', url]);
  expect((await current.run(['prune', '--upgrade', '--server', url])).stderr).toContain('stores only format 1');
});

it('an upgrade that is killed at each of its stages goes on at the next start', async () => {
  const both = builds('plain');
  const [{ current }, store] = [both, scratch()];
  const expectWhole = await oldStore('plain', both, { store });
  const oldPacks = packPaths({ store });
  const logBytes = () => statSync(join(store, 'catalog.sqlite-wal'), { throwIfNoEntry: false })?.size ?? -1;
  const atOnce = async (reached: () => boolean) => {
    while (!reached()) await setImmediate();
  };
  for (const reached of [
    () => logBytes() >= 0,
    () => logBytes() > 0,
    () => readFileSync(join(store, 'holdfast.json'), 'utf8').includes('"format":2'),
  ]) {
    const { stop } = current.start(['serve', '--addr', '127.0.0.1:0', '--store', store]);
    await atOnce(reached);
    await stop('SIGKILL');
  }
  for (const reached of [
    () => readdirSync(join(store, 'tmp')).length > 0 || packPaths({ store }).some((pack) => !oldPacks.includes(pack)),
    () => !packPaths({ store }).includes(oldPacks[0]),
  ]) {
    const { url, stop } = await current.serve({ store });
    await expectWhole(current, url);
    const upgrade = current.start(['prune', '--upgrade', '--server', url]);
    await atOnce(reached);
    await Promise.all([stop('SIGKILL'), upgrade.stop('SIGKILL')]);
  }
  const { url } = await current.serve({ store });
  await current.json(['prune', '--upgrade', '--server', url]);
  await expectWhole(current, url);
  await until(() => expect(packPaths({ store })).toHaveLength(1));
  expect(await current.json(['verify', '--read-data', '--server', url])).toMatchObject({
    ok: true,
    packsWithoutParity: 0,
  });
});
