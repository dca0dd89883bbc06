/** On file systems in memory, which the test mounts. */
import { appendFileSync, cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createCli, until } from '../support/cli';
import { system } from '../support/loop-devices';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';

function smallDisk(): string {
  const disk = scratch();
  system('mount', '-t', 'tmpfs', '-o', 'size=16m', 'holdfast-test', disk);
  onTestFinished(() => void system('umount', '--lazy', disk));
  return disk;
}

function fillUp(disk: string): void {
  for (const size of [1 << 20, 1024]) {
    expect(() => {
      for (;;) appendFileSync(join(disk, 'filler'), Buffer.alloc(size, 1));
    }).toThrow(/ENOSPC/);
  }
}

function project(): string {
  const folder = join(scratch(), 'app');
  mkdirSync(folder);
  writeFileSync(join(folder, 'f'), 'kept');
  return folder;
}

async function restored(cli, env = {}): Promise<string> {
  const to = join(scratch(), 'copy');
  await cli.json(['restore', 'app', '--to', to], { env });
  return readFileSync(join(to, 'f'), 'utf8');
}

test.each(['with its reserve', 'with no reserve left', 'read-only'])(
  'the embedded service restores from a full home, %s, and takes backups again when there is room',
  async (state) => {
    const [disk, app] = [smallDisk(), project()];
    const cli = createCli({ HOLDFAST_HOME: join(disk, 'home') });
    await cli.json(['backup', app]);
    await cli.stopEmbedded();
    if (state === 'with no reserve left') rmSync(join(cli.home, 'store/reserve'));
    fillUp(disk);
    if (state === 'read-only') system('mount', '-o', 'remount,ro', disk);

    expect([await restored(cli), await restored(cli)]).toEqual(['kept', 'kept']);

    if (state === 'read-only') system('mount', '-o', 'remount,rw', disk);
    rmSync(join(disk, 'filler'));
    writeFileSync(join(app, 'f'), 'newer');
    await until(() => cli.json(['backup', app]));
    expect(await restored(cli)).toBe('newer');
    await cli.stopEmbedded();
  },
);

test('a store that is read-only is served after a crash, with its own catalog or one that is rebuilt elsewhere', async () => {
  const [disk, cli] = [smallDisk(), createCli({ TMPDIR: scratch() })];
  const store = join(disk, 'store');
  const crashed = await cli.serve({ store });
  await cli.json(['backup', project()], { env: crashed.env });
  const version = { source: 'app', path: 'f' };
  const shared = (await rawApi(crashed).call('POST', '/links', version)).json;
  await crashed.stop('SIGKILL');
  system('mount', '-o', 'remount,ro', disk);

  expect((await cli.run(['repair', '--store', store])).stderr).toContain('--database on another disk');
  const elsewhere = ['--database', join(scratch(), 'catalog')];
  await cli.json(['repair', '--store', store, ...elsewhere]);
  for (const args of [[], elsewhere]) {
    const service = await cli.serve({ store, args });
    expect(await restored(cli, service.env)).toBe('kept');
    await cli.json(['verify', '--read-data'], { env: service.env });
    const api = rawApi(service);
    for (const reply of [await api.save({ a: 'new' }), await api.call('POST', '/prune', {})]) {
      expect(reply.json.message).toContain('is read-only, so it can only be read');
    }
    // The page can still download. A listed link, or its end, would be lost with the copy of the catalog.
    const direct = (await api.call('POST', '/links', { ...version, direct: true })).json;
    expect(await (await fetch(service.url + direct.url)).text()).toBe('kept');
    expect((await api.call('POST', '/links', version)).json.code).toBe('storage_full');
    expect((await api.call('DELETE', `/links/${shared.id}`)).json.code).toBe('storage_full');
    expect((await fetch(`${service.url}/readyz`)).status).toBe(503);
    await service.stop();
  }
});

test('the catalog of a released store is brought up to date in a copy', async () => {
  const [disk, cli] = [smallDisk(), createCli()];
  cpSync(join(__dirname, '../fixtures/store-v1'), disk, { recursive: true });
  system('mount', '-o', 'remount,ro', disk);
  const service = await cli.serve({ store: disk });
  expect((await rawApi(service).get('/usage')).snapshots).toBeGreaterThan(0);
  await cli.json(['verify', '--read-data'], { env: service.env });
  await service.stop();
});

test('on a full disk the service is not ready, and revokes links, and keys for good', async () => {
  const [disk, cli] = [smallDisk(), createCli()];
  const service = await cli.serve({ store: join(disk, 'store') });
  const api = rawApi(service);
  const issue = async () => (await api.call('POST', '/keys', { name: 'laptop', role: 'append' })).json;
  const keys = [await issue(), await issue(), await issue()];
  await api.save({ a: 'shared' });
  const link = (await api.call('POST', '/links', { source: 'work', path: 'a' })).json;
  fillUp(disk);
  expect((await fetch(`${service.url}/readyz`)).status).toBe(503);
  await api.call('DELETE', `/links/${link.id}`);
  expect(await (await fetch(service.url + link.url)).text()).toContain('This link was revoked');
  for (const { id } of keys) expect((await api.call('DELETE', `/keys/${id}`)).json.state).toBe('revoked');
  rmSync(join(disk, 'filler'));
  await until(async () => expect((await fetch(`${service.url}/readyz`)).status).toBe(200));
  await service.stop();

  await cli.json(['repair', '--store', service.store]);
  const again = await cli.serve({ store: service.store });
  expect((await rawApi(again).get('/keys')).keys.map(({ state }) => state)).toEqual(Array(3).fill('revoked'));
  await again.stop();
});
