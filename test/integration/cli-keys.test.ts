import { get } from 'node:http';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { createCli } from '../support/cli';
import { scratch } from '../support/scratch';
import { goBetween } from '../support/sealed';
import { startTestService } from '../support/service';
import { describeTree } from '../support/trees';
import { writeFiles } from '../support/workbench';

const PASSPHRASE = 'correct horse battery staple';
const folder = writeFiles(join(scratch(), 'app'), { '.env': 'TOKEN=1', 'src/main.ts': 'export {};' });
let service;
let team;
let recoveryKey;

/** A machine that has never seen the service. */
const machine = (key, passphrase = '') =>
  createCli({ HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: key, HOLDFAST_PASSPHRASE: passphrase });

beforeAll(async () => {
  service = await startTestService();
  team = await machine(service.apiKey).json(['vaults', 'create', 'team', '--quota', '1GiB']);
  const admin = machine(team.key, PASSPHRASE);
  recoveryKey = (await admin.run(['seal'])).stdout.trim();
  await admin.json(['backup', folder]);
}, 120_000);

test('vaults and keys are listed, made and revoked, with no passphrase', async () => {
  const admin = machine(team.key);
  expect((await admin.run(['vaults'])).stdout).toMatch(/^VAULT.*\nteam .* 1(\.0)? GiB +yes\n$/);
  const made = await admin.run(['keys', 'create', 'laptop', '--expires', '90d']);
  expect(made.stdout).toMatch(/^hf_[\w-]{43}\n$/);
  const { id, ...key } = (await admin.json(['keys'])).find(({ name }) => name === 'laptop');
  expect(key).toMatchObject({ role: 'append', state: 'valid', vault: 'team' });
  await admin.json(['keys', 'revoke', id]);
  const refused = await machine(made.stdout.trim()).run(['vaults']);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringMatching(/revoked/) });
  expect(await machine(service.apiKey).json(['vaults', 'quota', 'team', 'none'])).toMatchObject({ quotaBytes: null });
});

test('a new machine restores with only the address, the key and the passphrase', async () => {
  const to = join(scratch(), 'restored');
  for (const [passphrase, message] of [
    ['', /is sealed.*HOLDFAST_PASSPHRASE/],
    ['a guess', /passphrase: it is wrong/],
  ]) {
    const result = await machine(team.key, passphrase).run(['restore', 'app', '--to', to]);
    expect(result).toMatchObject({ status: 1, stderr: expect.stringMatching(message) });
  }
  await machine(team.key, PASSPHRASE).json(['restore', 'app', '--to', to]);
  expect(await describeTree(to)).toEqual(await describeTree(folder));
});

test('webdav serves it decrypted, behind a password of its own', async () => {
  const running = machine(team.key, recoveryKey).start(['webdav', '--port', '0', '--json']);
  const { url, password } = JSON.parse((await running.printed(/^\{.*\}$/m))[0]);
  expect(url).toMatch(/^http:\/\/127\.0\.0\.1:\d+\/webdav\/$/);
  const ask = (secret, headers = {}) =>
    new Promise((resolve) =>
      get(`${url}app/latest/.env`, { auth: secret && `me:${secret}`, headers }, async (reply) =>
        resolve([reply.statusCode, (await reply.toArray()).join('')]),
      ),
    );
  expect(await ask(password)).toEqual([200, 'TOKEN=1']);
  const refused = [await ask(undefined), await ask(team.key), await ask(password, { host: 'rebound.example' })];
  expect(refused.map(([status]) => status)).toEqual([401, 401, 403]);
  expect((await running.stop()).status).toBe(0);
});

test('share is refused before the service hears a name', async () => {
  const between = await goBetween(service);
  const cli = machine(team.key, recoveryKey);
  for (const args of [['app:src/main.ts'], ['app:src/main.ts', '--upload']]) {
    const { json } = await cli.run(['share', ...args, '--server', between.url, '--json']);
    expect(json.error.code).toBe('sealed');
  }
  expect(between.wire().includes('main.ts')).toBe(false);
});

test('a script copies it to a plain vault with --decrypt, and not without', async () => {
  const cli = machine(team.key, recoveryKey);
  const copy = ['copy', '--to', service.url, '--to-api-key', service.apiKey];
  expect((await cli.run([...copy, '--json'])).json.error.code).toBe('not_sealed');
  expect((await cli.json([...copy, '--decrypt'])).sources).toMatchObject([{ name: 'app', copied: 1 }]);
});

test('the recovery key sets a new passphrase', async () => {
  const admin = machine(team.key, 'the new one, in more words');
  const env = { HOLDFAST_RECOVERY_KEY: recoveryKey, HOLDFAST_NEW_PASSPHRASE: 'the new one, in more words' };
  await admin.json(['seal', '--recover'], { env });
  expect(await admin.json(['seal', '--show-recovery-key'])).toEqual({ vault: 'team', recoveryKey });
  expect(await admin.run(['seal'])).toMatchObject({ status: 1, stderr: expect.stringMatching(/sealed already/) });
});
