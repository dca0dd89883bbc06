import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { joinLink } from '../../core/base/join-code';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';

type Served = Awaited<ReturnType<ReturnType<typeof createCli>['serve']>>;
let team: Served;
let other: Served;

beforeAll(async () => {
  const host = createCli();
  [team, other] = await Promise.all([host.serve(), host.serve({ apiKey: 'the-key-of-the-other-service' })]);
});

function project(): string {
  const folder = scratch();
  writeFileSync(join(folder, 'a.txt'), 'one');
  return folder;
}

function filesHolding(home: string, secret: string): string[] {
  return readdirSync(home, { recursive: true, encoding: 'utf8' })
    .map((name) => join(home, name))
    .filter((file) => statSync(file).isFile() && readFileSync(file).includes(secret));
}

async function loggedIn() {
  const cli = createCli();
  await cli.json(['login', team.url, '--api-key', team.apiKey]);
  return cli;
}

describe('login', () => {
  it('is used below flags and the environment, and keeps the key in one private file until logout', async () => {
    const [cli, folder] = [await loggedIn(), project()];
    expect((await cli.json(['backup', folder])).url).toBe(team.url);
    expect(await cli.json(['snapshots', '.'], { cwd: folder })).toHaveLength(1);
    expect((await cli.json(['status'], { env: other.env })).url).toBe(other.url);
    expect((await cli.run(['snapshots', '--api-key', 'not-the-saved-key'])).stderr).toContain('refused the API key');
    expect(filesHolding(cli.home, team.apiKey).map((file) => statSync(file).mode & 0o777)).toEqual([0o600]);

    expect(await cli.json(['logout'])).toEqual({ removed: [team.url], left: [] });
    expect(filesHolding(cli.home, team.apiKey)).toEqual([]);
    expect((await cli.run(['log'], { cwd: folder })).stderr).toContain('holdfast login');
  });

  it('gives the key to no other address, even one that is written into its file', async () => {
    const cli = await loggedIn();
    for (const server of [other.url, `${team.url}/sub`, team.url.replace('127.0.0.1', 'localhost')]) {
      expect((await cli.run(['snapshots', '--server', server])).stderr).toContain('No API key is set');
    }
    expect((await cli.run(['snapshots', '--server', `${team.url}/`])).status).toBe(0);
    const file = join(cli.home, 'logins.json');
    writeFileSync(file, readFileSync(file, 'utf8').replace(team.url, other.url));
    expect((await cli.run(['snapshots'])).stderr).toContain('No API key is set');
    expect((await cli.run(['login', other.url], { env: team.env })).stderr).toContain('HOLDFAST_API_KEY is not used');
  });

  it('saves nothing that the service refuses, and asks only on a terminal', async () => {
    const cli = createCli();
    expect(await cli.run(['login', team.url, '--api-key', 'wrong'])).toMatchObject({ status: 1 });
    expect(await cli.run(['login', team.url])).toMatchObject({ status: 2 });
    expect(await cli.json(['login'])).toEqual([]);
  });

  it('takes an invitation, once', async () => {
    const [cli, late] = [createCli(), createCli()];
    const { code } = await cli.json(['invites', 'create', 'ada'], { env: team.env });
    expect(await cli.run(['login', joinLink(team.url, code).slice(0, -3)])).toMatchObject({ status: 2 });
    expect(await cli.json(['login', joinLink(team.url, code)])).toMatchObject({ server: team.url, apiKey: 'file' });
    expect((await cli.json(['backup', project()])).url).toBe(team.url);
    expect(await late.run(['login', team.url, '--code', code.toLowerCase()])).toMatchObject({ status: 1 });
    expect(await late.json(['login'])).toEqual([]);
  });

  it('keeps an earlier login for the folders that use it', async () => {
    const [cli, folder] = [await loggedIn(), project()];
    await cli.json(['backup', folder]);
    await cli.json(['login', other.url], { env: { HOLDFAST_API_KEY: other.apiKey } });
    expect((await cli.json(['status'])).url).toBe(other.url);
    expect(await cli.json(['snapshots', '.'], { cwd: folder })).toHaveLength(1);
    expect((await cli.json(['logout', '--all'])).removed).toHaveLength(2);
  });

  it('reads a file with a BOM and CRLF, and names a damaged one rather than use the embedded service', async () => {
    const cli = await loggedIn();
    const file = join(cli.home, 'logins.json');
    writeFileSync(file, `\ufeff${readFileSync(file, 'utf8').replaceAll('\n', '\r\n')}`, 'utf16le');
    expect((await cli.json(['status'])).url).toBe(team.url);
    writeFileSync(file, '[{"server');
    expect(await cli.run(['backup', project()])).toMatchObject({ status: 1, stderr: expect.stringContaining(file) });
    expect(existsSync(join(cli.home, 'store'))).toBe(false);
    expect((await cli.run(['snapshots'], { env: team.env })).status).toBe(0);
    expect((await cli.run(['login', team.url, '--api-key', team.apiKey])).status).toBe(0);
  });

  it('takes secrets from commands, opens a sealed vault, and follows a change of its passphrase', async () => {
    const [cli, secrets] = [createCli(), scratch()];
    const admin = { env: team.env };
    await cli.json(['vaults', 'create', 'sealed'], admin);
    const { key } = await cli.json(['keys', 'create', '--vault', 'sealed', '--role', 'admin'], admin);
    const passphrase = 'ein längeres Geheimnis';
    await cli.json(['seal'], { env: { ...team.env, HOLDFAST_API_KEY: key, HOLDFAST_PASSPHRASE: passphrase } });
    writeFileSync(join(secrets, 'key'), `${key}\r\nuser: me\r\n`);
    writeFileSync(join(secrets, 'passphrase'), passphrase, 'latin1');
    const login = ['login', team.url, '--api-key-command', `cat ${secrets}/key`];
    const fromCommand = [...login, '--passphrase-command', `cat ${secrets}/passphrase`];
    expect((await cli.run(fromCommand)).stderr).toContain('neither UTF-8 nor UTF-16');
    writeFileSync(join(secrets, 'passphrase'), `\ufeff${passphrase}\n`);
    expect(await cli.json(fromCommand)).toMatchObject({ apiKey: 'command', passphrase: 'command', sealed: true });
    await cli.json(['backup', project()]);
    expect([key, passphrase].flatMap((secret) => filesHolding(cli.home, secret))).toEqual([]);

    await cli.json(login, { env: { HOLDFAST_PASSPHRASE: passphrase } });
    await cli.json(['seal', '--change'], { env: { HOLDFAST_NEW_PASSPHRASE: 'another long passphrase' } });
    expect(await cli.json(['snapshots'])).toHaveLength(1);
    writeFileSync(join(secrets, 'key'), '');
    expect((await cli.run(['snapshots'])).stderr).toContain(`The command for the key for ${team.url} failed`);
  });

  it('offers the embedded history, and a folder goes on with it', async () => {
    const [cli, folder] = [createCli(), project()];
    const { snapshot } = await cli.json(['backup', folder, '--name', 'brought']);
    const login = ['login', other.url, '--api-key', other.apiKey];
    expect((await cli.run(login)).stderr).toMatch(/has 1 snapshot.*\n.*--copy-history/);
    expect((await cli.json([...login, '--copy-history'])).history.sources).toMatchObject([{ copied: 1 }]);
    expect((await cli.run(login)).stderr).toBe('');
    writeFileSync(join(folder, 'a.txt'), 'two');
    expect(await cli.json(['backup', folder])).toMatchObject({
      url: other.url,
      snapshot: { source: 'brought', parent: snapshot.id },
    });
    expect(await cli.json(['snapshots', '--server', 'embedded'])).toHaveLength(1);
  });
});
