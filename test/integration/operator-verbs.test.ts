import { randomBytes } from 'node:crypto';
import { rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import {
  backup,
  connect,
  copySnapshots,
  describeVaults,
  getRetention,
  sealVault,
  setRetention,
  showRecoveryKey,
  withConnection,
  withKeyAdmin,
} from '../../client/api/index';
import { newMasterKey } from '../../client/seal/master-key';
import { makeSeal } from '../../client/seal/seal-text';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
import { packPaths } from '../support/upkeep';
import { workbench, writeFiles } from '../support/workbench';

const PASSPHRASE = 'correct horse battery staple';
const saying = (status, stream, text) => ({ status, [stream]: expect.stringContaining(text) });
const access = (service, apiKey = service.apiKey) => ({ server: service.url, apiKey, home: scratch() });
const cliFor = ({ server, apiKey }, env = {}) =>
  createCli({ HOLDFAST_SERVER: server, HOLDFAST_API_KEY: apiKey, ...env });

async function newVault(service, name, role: 'admin' | 'append' = 'admin') {
  const { key } = await withKeyAdmin(access(service), async (admin) => {
    await admin.createVault(name);
    return admin.createKey({ name: 'bob', role }, name);
  });
  return access(service, key);
}

describe('the operator', () => {
  let service, team, locked;
  beforeAll(async () => {
    service = await startTestService();
    [team, locked] = [await newVault(service, 'team'), await newVault(service, 'locked')];
    await sealVault(locked, PASSPHRASE);
    for (const options of [team, { ...locked, passphrase: PASSPHRASE }]) {
      const path = writeFiles(join(scratch(), 'app'), { big: randomBytes(100_000) });
      await withConnection(options, (connection) => backup(connection, { path }));
    }
  });

  it('sees every vault with no passphrase, and no other key does', async () => {
    const all = await describeVaults(access(service), { allVaults: true });
    expect(all.map(({ name, sealed, usage }) => `${name} ${sealed} ${usage.snapshots}`).sort()).toEqual([
      'default false 0',
      'locked true 1',
      'team false 1',
    ]);
    expect(await describeVaults(team, { vault: 'team' })).toMatchObject([{ sources: [{ name: 'app' }] }]);
    for (const choice of [{ allVaults: true }, { vault: 'locked' }, { vault: 'absent' }])
      await expect(describeVaults(team, choice)).rejects.toMatchObject({ code: 'forbidden' });
    await expect(describeVaults(access(service), { vault: 'absent' })).rejects.toThrow('There is no vault "absent"');
  });

  it('is told which vaults a verb has left out', async () => {
    const cli = cliFor(access(service), { HOLDFAST_TO_API_KEY: team.apiKey });
    const left = '2 other vaults (';
    expect(await cli.run(['verify'])).toMatchObject(saying(0, 'stdout', `Not checked: ${left}`));
    expect(await cli.run(['copy', '--to', service.url])).toMatchObject(saying(0, 'stdout', `Not copied: ${left}`));
    expect(await cli.run(['prune'])).toMatchObject(saying(0, 'stderr', `Not covered: ${left}`));
  });

  it('is told the real cause of a slip in "keys" and "vaults"', async () => {
    const [{ id }] = await withKeyAdmin(team, (admin) => admin.keys());
    const cli = cliFor(team);
    expect(await cli.run(['keys', 'revoke', 'bob'])).toMatchObject(saying(2, 'stderr', `For "bob" that is ${id}.`));
    expect(await cli.run(['vaults', 'drop', 'bob', '-f'])).toMatchObject(saying(2, 'stderr', 'has no action "drop"'));
    expect(await cli.run(['keys', '--json', 'create'])).toMatchObject(saying(2, 'stderr', 'comes before any flag'));
  });

  it('finds the damage in every vault', async () => {
    const cli = cliFor(access(service));
    expect(await cli.run(['verify', '--all-vaults'])).toMatchObject(saying(0, 'stdout', 'Checked 3 vaults. All is in'));
    for (const pack of packPaths(service)) if (statSync(pack).size > 90_000) rmSync(pack);
    const { status, json } = await cli.run(['verify', '--all-vaults', '--json']);
    expect(status).toBe(1);
    expect(Object.fromEntries(json.vaults.map((check) => [check.vault, check]))).toMatchObject({
      default: { ok: true },
      team: { ok: false, locked: false, snapshotsHit: [{ source: 'app' }] },
      locked: { ok: false, locked: true, snapshotsHit: [{}], filesHit: [] },
    });
    const opened = await cli.run(['verify', '--vault', 'locked'], { env: { HOLDFAST_PASSPHRASE: PASSPHRASE } });
    expect(opened).toMatchObject(saying(1, 'stdout', 'app@'));
  });
});

describe('copy', () => {
  it('sends the usual key to no other address', async () => {
    const seen: unknown[] = [];
    const other = createServer((req, res) => void (seen.push(req.headers.authorization), res.writeHead(401).end()));
    await new Promise<void>((listening) => other.listen(0, '127.0.0.1', listening));
    onTestFinished(() => void other.close());
    const from = `http://127.0.0.1:${(other.address() as { port: number }).port}`;
    const usual = access(await startTestService());
    const cli = cliFor(usual);
    const args = ['copy', '--from', from, '--to', usual.server];
    expect(await cli.run(args)).toMatchObject(saying(2, 'stderr', 'Give --from-api-key'));
    await cli.run([...args, '--from-api-key', 'its-own']);
    await cli.run([...args, '--api-key', 'its-own']);
    expect(seen.filter(Boolean)).toEqual(['Bearer its-own', 'Bearer its-own']);
  });

  it('goes from a plain vault to a sealed one with the one passphrase, and carries the keep rules', async () => {
    const { service, connection, backUp } = await workbench({ a: '1' });
    await backUp();
    await setRetention(connection, 'work', { last: 'all' });
    const sealed = { ...(await newVault(service, 'sealed')), passphrase: PASSPHRASE };
    await sealVault({ ...sealed, passphrase: undefined }, PASSPHRASE);
    const cli = cliFor(access(service), { HOLDFAST_TO_API_KEY: sealed.apiKey, HOLDFAST_PASSPHRASE: PASSPHRASE });
    expect(await cli.run(['copy', '--to', service.url])).toMatchObject(saying(0, 'stdout', 'copied 1 snapshot'));
    expect((await withConnection(sealed, (there) => getRetention(there, 'work'))).rules).toEqual({ last: 'all' });
  });

  it('names the keep rules that it may not set, or that would remove what is only there', async () => {
    const { service, connection, backUp } = await workbench({ a: '1' });
    await backUp();
    const copyTo = (options) => withConnection(options, async (to) => (await copySnapshots(connection, to)).warnings);
    const earlier = await newVault(service, 'earlier');
    expect(await copyTo(earlier)).toEqual([]);
    await setRetention(connection, 'work', { last: 1 });
    expect(await copyTo(earlier)).toEqual([expect.stringContaining('might remove snapshots')]);
    expect(await copyTo(await newVault(service, 'append', 'append'))).toEqual([
      expect.stringContaining('role "admin"'),
    ]);
  });
});

describe('a passphrase', () => {
  it('is refused if it has not arrived as it was meant', async () => {
    const options = access(await startTestService());
    for (const [passphrase, cause] of [
      ['\ufffd\ufffd\ufffd and some more', 'UTF-8'],
      ['half a pair \ud83d', 'UTF-8'],
      ['??????? ?????? 12', 'UTF-8'],
      ['C:\new folder', 'line break'],
    ])
      await expect(sealVault(options, passphrase)).rejects.toThrow(cause);
    const file = join(scratch(), 'env');
    writeFileSync(file, 'HOLDFAST_PASSPHRASE=my #1 secret phrase\n');
    expect(await cliFor(options).run(['seal', '--env-file', file])).toMatchObject(saying(2, 'stderr', 'cut short'));
  });

  it('that lost characters before still opens its vault, with a warning; only an admin sees the recovery key', async () => {
    const service = await startTestService();
    const passphrase = '\ufffd\ufffd\ufffd \ufffd\ufffd';
    const seal = await makeSeal(newMasterKey(), passphrase);
    const headers = { authorization: `Bearer ${service.apiKey}`, 'content-type': 'application/json' };
    await fetch(`${service.url}/api/v1/seal`, {
      method: 'PUT',
      headers,
      body: JSON.stringify({ seal, replaces: null }),
    });
    const warnings: string[] = [];
    const options = { ...access(service), passphrase };
    (await connect({ ...options, onWarning: (message) => warnings.push(message) })).close();
    expect(warnings).toEqual([expect.stringContaining('seal --change')]);

    const { key } = await withKeyAdmin(options, (admin) => admin.createKey({ name: 'laptop', role: 'append' }));
    await expect(showRecoveryKey({ ...options, apiKey: key })).rejects.toMatchObject({ code: 'forbidden' });
    expect((await showRecoveryKey(options)).recoveryKey).toMatch(/^HFRK/);
  });
});
