/** GNOME Keyring, on a D-Bus session of its own in a scratch home. */
import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { sealVault } from '../../client/api/index';
import { BIN, createCli, until } from '../support/cli';
import { scratch } from '../support/scratch';
import { everythingIn } from '../support/sealed';
import { startTestService } from '../support/service';
import { writeFiles } from '../support/write-files';

const PASSPHRASE = 'a "päss" phrase with $igns';

async function end(child: ChildProcess): Promise<void> {
  if (child.exitCode === null && child.signalCode === null && child.kill('SIGKILL')) await once(child, 'exit');
}

/** The bus starts no service by itself, so a keyring that has ended stays away. */
async function session() {
  const home = scratch();
  const address = `unix:path=${join(home, 'bus')}`;
  const folders = { XDG_RUNTIME_DIR: home, XDG_DATA_HOME: join(home, 'data'), XDG_CONFIG_HOME: join(home, 'config') };
  const env = { PATH: process.env.PATH!, HOME: home, DBUS_SESSION_BUS_ADDRESS: address, ...folders };
  const policy =
    '<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>';
  writeFileSync(
    join(home, 'bus.conf'),
    `<busconfig><type>session</type><listen>${address}</listen>${policy}</busconfig>`,
  );
  const bus = spawn('dbus-daemon', ['--nofork', '--print-address', `--config-file=${join(home, 'bus.conf')}`], { env });
  onTestFinished(() => end(bus));
  await once(bus.stdout, 'data');
  const tool = (...args: string[]) =>
    execFileSync('secret-tool', args, { env, input: 'x', encoding: 'utf8', stdio: 'pipe' });
  async function startKeyring() {
    const daemon = spawn('gnome-keyring-daemon', ['--foreground', '--unlock', '--components=secrets'], { env });
    onTestFinished(() => end(daemon));
    daemon.stdin.end('the password of the keyring');
    await until(() => tool('store', '--label=trial', 'trial', 'trial'));
    return daemon;
  }
  const entries = () => tool('search', '--all', 'service', 'holdfast').match(/^label = .*/gm) ?? [];
  return { env: { ...env, HOLDFAST_KEYRING: 'on' }, startKeyring, entries };
}

test('the key and the passphrase live in the keyring alone, until logout', async () => {
  const [{ env, startKeyring, entries }, { url, apiKey }] = [await session(), await startTestService()];
  await sealVault({ server: url, apiKey, home: scratch() }, PASSPHRASE);
  const [cli, daemon] = [createCli(env), await startKeyring()];
  const login = () => cli.json(['login', url], { env: { HOLDFAST_API_KEY: apiKey, HOLDFAST_PASSPHRASE: PASSPHRASE } });
  await login();
  expect(await login()).toMatchObject({ apiKey: 'keyring', passphrase: 'keyring' });
  expect(entries()).toHaveLength(2);
  expect((await cli.json(['backup', writeFiles(scratch(), { a: '1' })])).url).toBe(url);
  for (const secret of [apiKey, PASSPHRASE]) {
    for (const form of ['utf8', 'base64'] as const)
      expect(everythingIn(cli.home).includes(Buffer.from(secret).toString(form))).toBe(false);
  }

  await end(daemon);
  expect(await cli.run(['snapshots'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('The keyring does not give'),
  });
  await startKeyring();
  expect(await cli.json(['snapshots'])).toHaveLength(1);
  await cli.json(['logout']);
  expect(entries()).toEqual([]);
});

test('without a keyring it says why and uses a file; on a terminal it asks, and offers the history', async () => {
  const [{ env }, { url, apiKey }] = [await session(), await startTestService()];
  const cli = createCli(env);
  await cli.json(['backup', writeFiles(scratch(), { a: '1' })]);
  const terminal = spawn('script', ['-qec', `'${BIN}' login ${url}`, '/dev/null'], {
    env: { ...env, HOLDFAST_HOME: cli.home },
  });
  onTestFinished(() => end(terminal));
  let shown = '';
  terminal.stdout.on('data', (text) => (shown += text));
  for (const [question, answer] of [
    ['Key or invitation code', apiKey],
    ['Copy that history', 'y'],
  ]) {
    await until(() => expect(shown).toContain(question));
    terminal.stdin.write(`${answer}\r`);
  }
  expect(await once(terminal, 'close')).toEqual([0, null]);
  expect(shown).toMatch(/keyring cannot be used[^]*copied 1 snapshot[^]*in a file that only you can read/);
  expect(shown).not.toContain(apiKey);
  expect(await cli.json(['snapshots'])).toHaveLength(1);
});
