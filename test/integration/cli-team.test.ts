import { join } from 'node:path';
import { expect, test } from 'vitest';
import { formatBytes } from '../../core/base/units';
import { createCli, until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { RECOVERY_KEY, SEAL } from '../support/sealed';
import { startTestService } from '../support/service';
import { keyFor } from '../support/team';
import { webhookReceiver } from '../support/webhook-receiver';
import { writeFiles } from '../support/workbench';

test('a team is invited, watched, replicated and deleted from the command line', async () => {
  const [second, hook] = [await startTestService(), await webhookReceiver(200)];
  const first = await createCli().serve({
    args: ['--replica', second.url, '--replica-every', '1h'],
    env: { HOLDFAST_REPLICA_KEY: second.apiKey, HOLDFAST_ALERT_WEBHOOK: hook.url },
  });
  const operator = createCli(first.env);
  const says = async (...args) => (await operator.run(args)).stdout;
  await rawApi(first).call('POST', '/vaults', { name: 'team', quotaBytes: 2 ** 30 });

  const link = (await says('invites', 'create', 'bob', '--vault', 'team')).trim();
  const bob = createCli();
  await bob.json(['login', link]);
  await bob.json(['backup', writeFiles(join(scratch(), 'app'), { a: '1' })]);
  expect((await bob.run(['snapshots'])).stdout).toMatch(/CAUSE +KEY.*\n.* manual +bob/);
  expect(await says('keys', '--vault', 'team')).toMatch(/LAST USED.*\n\w+ +bob +append +\d.* \d.* \d.* valid/);

  expect(await bob.json(['alerts', 'quiet', 'app', '--after', '1s'])).toEqual({
    source: 'app',
    quietAfter: 1000,
    isDefault: false,
  });
  await until(async () =>
    expect(await says('alerts')).toMatch(/^quiet, since .*\n {2}The source "app" in the vault "team"/),
  );
  await until(() => expect(hook.calls).toMatchObject([{ json: { event: 'alert.raised' } }]));
  expect(await says('alerts', 'test')).toMatch(/^webhook http.*: sent\n$/);
  const overview = await says('overview');
  expect(overview).toMatch(/Vault team\n(.*\n)+ +app +1 +\w+ +1s +bob/);
  const { countedBytes } = (await rawApi(first).get('/overview')).vaults[1].usage;
  expect(overview).toContain(`${formatBytes(countedBytes)} of 1.0 GiB`);

  expect(await says('replication', 'run')).toMatch(/^team: copied 1 snapshot/m);
  expect(await says('replication')).toMatch(/every 1h\. Forgetting is not passed on\.\n(.*\n)+team .* 0 +none/);

  expect(await operator.run(['vaults', 'delete', 'team'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--confirm team'),
  });
  expect(await says('vaults', 'delete', 'team', '--confirm', 'team')).toMatch(
    /^Deleted the vault "team", with 1 snapshot.*\nThe replica at .* keys still work there/,
  );
  expect(await says('audit', '--vault', 'team')).toMatch(/operator .* vault\.delete(.*\n)+.* bob \(\w+\) .* join /);
  expect((await operator.run(['seal', '--vault', 'team'])).stderr).toContain("that vault's admin key");
  expect(await operator.json(['audit', '--key', 'bob', '--action', 'join'])).toHaveLength(1);
  expect((await operator.run(['audit', '--action', 'delete'])).stderr).toMatch(/no action "delete".* vault\.delete\./);
}, 180_000);

test('an invited teammate mistypes the passphrase, and later follows the manual to the replica', async () => {
  const second = await startTestService();
  const first = await startTestService({ replica: { url: second.url, keys: [second.apiKey] } });
  const on = ({ url, apiKey }) => createCli({ HOLDFAST_SERVER: url, HOLDFAST_API_KEY: apiKey });
  await (await keyFor(first, { vault: 'team', role: 'admin' })).call('PUT', '/seal', { seal: SEAL, replaces: null });
  const link = (await on(first).run(['invites', 'create', 'bob', '--vault', 'team'])).stdout.trim();
  const [bob, root] = [createCli({ HOME: scratch() }), scratch()];
  const [follows, pinned] = ['follows', 'pinned'].map((name) => writeFiles(join(root, name), { a: name }));

  const typo = await bob.run(['login', link], { env: { HOLDFAST_PASSPHRASE: 'typo' } });
  expect(typo).toMatchObject({ status: 1, stderr: expect.stringContaining('You are logged in without one') });
  expect(await bob.json(['login'])).toMatchObject([{ server: first.url, current: true, passphrase: null }]);
  await bob.json(['login', first.url], { env: { HOLDFAST_PASSPHRASE: RECOVERY_KEY } });
  await bob.json(['backup', follows]);
  await bob.json(['backup', pinned, '--server', first.url]);
  await on(first).json(['replication', 'run']);
  await second.stop();
  await on(first).run(['replication', 'run']);
  expect(await on(first).run(['replication'])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('cannot be reached'),
  });
  await Promise.all([first.stop(), second.restart()]);

  const moved = await bob.run(['login', second.url, '--same-key']);
  expect(moved).toMatchObject({ status: 0, stderr: expect.stringContaining('Stop any running "holdfast watch"') });
  await bob.json(['restore', 'follows', '--to', join(root, 'restored')]);
  for (const folder of [follows, pinned]) expect((await bob.json(['backup', folder])).url).toBe(second.url);
  await on(second).json(['invites', 'create', 'ann', '--role', 'admin', '--vault', 'team']);
  await second.stop();
  const third = await startTestService();
  const env = { HOLDFAST_REPLICA_KEY: third.apiKey };
  const again = await createCli().serve({
    store: second.store,
    apiKey: second.apiKey,
    args: ['--replica', third.url],
    env,
  });
  await on(again).json(['replication', 'run']);

  await bob.json(['login', third.url, '--same-key']);
  await bob.json(['protect', follows]);
  expect((await bob.run(['logout'])).stderr).toContain('Changes of 1 protected folder are not kept');
}, 180_000);
