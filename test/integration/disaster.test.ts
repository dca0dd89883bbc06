import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join, resolve } from 'node:path';
import { describe, expect, it } from 'vitest';
import {
  backup,
  connectToPacks,
  drill,
  forget,
  lastDrill,
  prune,
  restoreApart,
  sealVault,
  withConnection,
  withKeyAdmin,
} from '../../client/api/index';
import { openPacks } from '../../service/rescue/open-packs';
import { VaultPacks } from '../../service/rescue/vault-packs';
import { createCli } from '../support/cli';
import { packFiles } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { describeTree } from '../support/trees';
import { benchOf, flipBit, largestPack } from '../support/upkeep';
import { snapshotContents } from '../support/workbench';

const PASSPHRASE = 'correct horse battery';
const fromPacks = async (store, options = {}) =>
  connectToPacks(await openPacks({ store }), { home: scratch(), ...options });

/** More than parity makes up for. The table at the pack's end stays. */
function ruinStart(pack) {
  const bytes = fs.readFileSync(pack);
  fs.writeFileSync(pack, bytes.fill(0, 64, bytes.length / 2));
}

describe('a store with no service', () => {
  it.each(['plain', 'sealed'])('lists and restores a %s vault as its service did', async (kind) => {
    const { service, connection, folder, write, backUp } = await benchOf(kind, {
      big: randomBytes(3_000_000),
      'd/a': '1',
    });
    const { snapshot: dropped } = await backUp();
    write({ 'd/a': '2' });
    const { snapshot } = await backUp();
    await connection.annotate(snapshot.id, { label: 'good' });
    await forget(connection, { source: 'work', select: [dropped.id] });
    const listed = await connection.snapshots();
    await service.stop();
    for (const name of fs.readdirSync(service.store)) {
      if (name !== 'packs') fs.rmSync(join(service.store, name), { recursive: true });
    }
    flipBit(largestPack(service), 100_000);
    const before = describeTree(service.store);

    const packed = await fromPacks(service.store, kind === 'sealed' ? { passphrase: PASSPHRASE } : {});
    expect(await packed.snapshots()).toEqual(listed);
    const to = join(scratch(), 'out');
    expect((await restoreApart(packed, { snapshot, to })).problems).toEqual([]);
    expect(describeTree(to)).toEqual(describeTree(folder));
    expect(describeTree(service.store)).toEqual(before);
  });

  it('reads the packs of the first release', async () => {
    const packed = await fromPacks(resolve(__dirname, '../fixtures/store-v1'));
    const snapshots = await packed.snapshots();
    expect(snapshots.map(({ label }) => label)).toEqual(['release', null]);
    const to = scratch();
    expect(await restoreApart(packed, { snapshot: snapshots[1], to })).toMatchObject({ written: 155, problems: [] });
    expect(fs.readFileSync(join(to, 'notes.txt'), 'utf8')).toBe('three');
  });

  it('follows the packs that a running service merges, while it opens the store and afterwards', async () => {
    const { service, connection, write, backUp } = await benchOf('plain', { a: 'one' });
    const { snapshot } = await backUp();
    const opened = await fromPacks(service.store);
    write({ a: 'two' });
    await backUp();
    await prune(connection);
    expect(await snapshotContents(opened, snapshot)).toEqual({ a: 'one' });

    const { storage, helper } = service.running.store;
    const listAgain = () => Promise.resolve(packFiles(service).map((name) => ({ name, size: sizeOf(name) })));
    const sizeOf = (name: string) => fs.statSync(join(service.store, name)).size;
    write({ a: 'three' });
    await backUp();
    const listed = await listAgain();
    await prune(connection);
    const packs = await VaultPacks.open({ storage, helper, listAgain }, listed);
    expect([packs.snapshots.length, packs.unreadable]).toEqual([3, []]);
  });

  it('takes an object from whichever pack has it whole, and names the file that none has', async () => {
    const { service, backUp, contents } = await benchOf('plain', { big: randomBytes(150_000) });
    const { snapshot } = await backUp();
    const expected = await contents(snapshot);
    await service.stop();
    const pack = largestPack(service);
    const copies = [pack, pack.replace(/\.pack$/, '0.pack')];
    const sound = fs.readFileSync(pack);
    for (const ruined of copies) {
      for (const copy of copies) fs.writeFileSync(copy, sound);
      ruinStart(ruined);
      expect(await snapshotContents(await fromPacks(service.store), snapshot)).toEqual(expected);
    }
    ruinStart(pack);
    const { problems } = await restoreApart(await fromPacks(service.store), { snapshot, to: scratch() });
    expect(problems).toMatchObject([{ path: 'big', cause: 'damaged' }]);
  });

  it('serves the command in any vault, on a disk that cannot be written, and with a lost seal', async () => {
    const { service, folder, backUp } = await benchOf('plain', { a: '1' });
    await backUp();
    const operator = { server: service.url, apiKey: service.apiKey, home: scratch() };
    await withKeyAdmin(operator, (admin) => admin.createVault('team'));
    const team = { ...operator, vault: 'team' };
    const { recoveryKey } = await sealVault(team, PASSPHRASE);
    const teamPacks = join(service.store, 'packs/team');
    const withSeal = fs
      .readdirSync(teamPacks, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.pack'));
    await withConnection({ ...team, passphrase: PASSPHRASE }, (there) =>
      backup(there, { path: folder, name: 'theirs' }),
    );
    await service.stop();
    for (const pack of withSeal) fs.writeFileSync(join(teamPacks, pack), 'lost');

    const folders = fs
      .readdirSync(service.store, { recursive: true, encoding: 'utf8' })
      .map((name) => join(service.store, name));
    const setModes = (mode) => [service.store, ...folders].forEach((path) => fs.chmodSync(path, mode));
    const cli = createCli({ HOLDFAST_HOME: '/dev/null/no-home' });
    const run = (line, env = {}) => cli.run([...line.split(' '), '--store', service.store], { env, obeyModes: true });
    const to = scratch();
    setModes(0o500);
    const [listed, locked, restored, overwriting] = await Promise.all([
      run('snapshots'),
      run('snapshots --vault team', { HOLDFAST_PASSPHRASE: PASSPHRASE }),
      run(`restore theirs --vault team --to ${to}`, { HOLDFAST_PASSPHRASE: recoveryKey }),
      run(`restore work --to ${to} --overwrite`),
    ]).finally(() => setModes(0o700));
    expect(listed).toMatchObject({ status: 0, stdout: expect.stringContaining('work') });
    expect(listed.stderr).toContain('also has team');
    expect(locked).toMatchObject({ status: 1, stderr: expect.stringContaining('Give its recovery key') });
    expect(restored).toMatchObject({ status: 3, stderr: expect.stringContaining('cannot be read') });
    expect(fs.readFileSync(join(to, 'a'), 'utf8')).toBe('1');
    expect(overwriting.status).toBe(2);
  });
});

describe('a drill', () => {
  it('passes, counts what has changed since, and leaves a report and nothing else', async () => {
    const { service, connection, folder, write, backUp } = await benchOf('plain', { a: '1', 'locked/b': '2' });
    fs.chmodSync(join(folder, 'locked'), 0o555);
    await backUp();
    fs.chmodSync(join(folder, 'locked'), 0o755);
    write({ a: 'changed', c: 'new' });
    const cli = createCli({
      HOLDFAST_HOME: connection.home,
      HOLDFAST_SERVER: service.url,
      HOLDFAST_API_KEY: service.apiKey,
    });
    const { status, stdout } = await cli.run(['drill'], { cwd: scratch(), obeyModes: true });
    expect(status).toBe(0);
    expect(stdout).toMatch(/passed[^]*2 files[^]*1 file added, 1 modified and 0 deleted/);
    const last = await lastDrill({ source: 'work', server: `${service.url}/` }, connection.home);
    expect(last.ok).toBe(true);
    expect(stdout).toBe(`${fs.readFileSync(last.report, 'utf8')}Report: ${last.report}\n`);
    expect(fs.readdirSync(join(connection.home, 'drills')).sort()).toEqual([
      expect.stringMatching(/^\d{4}-.*-work\.txt$/),
      'last',
    ]);
    expect(await lastDrill({ source: 'work' }, connection.home)).toBeNull();
  });

  it('fails on what the service has lost', async () => {
    const { service, connection, backUp } = await benchOf('plain', { big: randomBytes(150_000) });
    const { snapshot } = await backUp();
    ruinStart(largestPack(service));
    expect(await drill(connection, { snapshot })).toMatchObject({ ok: false, faults: [{ path: 'big' }] });
    expect(await lastDrill({ source: 'work', server: service.url }, connection.home)).toMatchObject({ ok: false });
  });

  it('fails where the disk has other bytes than the snapshot, though nothing has touched the file', async () => {
    const { connection, folder, write, backUp } = await benchOf('plain', { a: 'old' });
    const stamp = () => fs.utimesSync(join(folder, 'a'), 1000, 1000);
    stamp();
    const { snapshot } = await backUp();
    write({ a: 'new' });
    stamp();
    const takenAt = (offset) => ({ ...snapshot, takenAt: new Date(Date.now() + offset).toISOString() });
    expect(await drill(connection, { snapshot: takenAt(-3_600_000) })).toMatchObject({
      ok: true,
      folder: { modified: 1 },
    });
    expect(await drill(connection, { snapshot: takenAt(3_600_000) })).toMatchObject({
      ok: false,
      faults: [{ path: 'a' }],
    });
  });
});
