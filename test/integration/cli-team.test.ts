import { join } from 'node:path';
import { expect, test } from 'vitest';
import { createCli, until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { scratch } from '../support/scratch';
import { startTestService } from '../support/service';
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
  await rawApi(first).call('POST', '/vaults', { name: 'team' });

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
  expect(await says('overview')).toMatch(/Vault team\n(.*\n)+ +app +1 +\w+ +1s +bob/);

  expect(await says('replication', 'run')).toMatch(/^team: copied 1 snapshot/m);
  expect(await says('replication')).toMatch(/every 1h\. Forgetting is not passed on\.\n(.*\n)+team .* 0 +none/);

  expect(await operator.run(['vaults', 'delete', 'team'])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--confirm team'),
  });
  expect(await says('vaults', 'delete', 'team', '--confirm', 'team')).toMatch(
    /^Deleted the vault "team", with 1 snapshot/,
  );
  expect(await says('audit', '--vault', 'team')).toMatch(/operator .* vault\.delete(.*\n)+.* bob \(\w+\) .* join /);
}, 180_000);
