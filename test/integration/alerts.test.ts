import { createHmac, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { SMTPServer } from 'smtp-server';
import { expect, it, onTestFinished } from 'vitest';
import { DAY, formatAge, HOUR, MINUTE, parseAge } from '../../core/base/units';
import { isNearlyFull } from '../../service/alerts/causes';
import { repair } from '../../service/maintenance/repair/repair';
import { runDueWork } from '../../service/maintenance/schedule';
import { createCli, until } from '../support/cli';
import { rawApi } from '../support/raw-api';
import { sealedBench } from '../support/sealed';
import { startTestService } from '../support/service';
import { jobResult, keyFor, serviceWithClock } from '../support/team';
import { flipBit, hookedStorage, largestPack } from '../support/upkeep';
import { webhookReceiver } from '../support/webhook-receiver';

const open = async (api) => (await api.get('/alerts')).alerts;
const kinds = async (api) => (await open(api)).map(({ kind }) => kind);

/** `told` waits until nothing is left to send, so that a notice too many would be in what it gives. */
async function watchedService(options = {}) {
  const hook = await webhookReceiver(200);
  const bench = await serviceWithClock({ alertTargets: [{ kind: 'webhook', address: hook.url }], ...options });
  const told = async () => {
    await allSent(bench);
    return hook.calls.map(({ json }) => `${json.event} ${json.alert.kind}`);
  };
  return { ...bench, hook, told };
}

async function allSent({ service, operator }) {
  await open(operator);
  const queue = () => service.running.store.catalog.db.selectFrom('alert_deliveries').selectAll().execute();
  await until(async () => expect(await queue()).toEqual([]));
}

it('raises one alert for a quiet source and one when it is back, however often the service restarts', async () => {
  const { service, operator, pass, hook, told } = await watchedService({ webhookSecret: 'shh' });
  const laptop = await keyFor(service, { name: 'laptop' });
  await laptop.save({ a: '1' });
  await laptop.save({ a: '1' }, { source: 'unwatched' });
  await laptop.call('PUT', '/alerts/quiet', { source: 'work', quietAfter: 2 * DAY });
  pass(DAY);
  expect(await told()).toEqual([]);

  pass(DAY + MINUTE);
  await Promise.all([open(laptop), open(laptop), open(operator)]);
  await service.restart();
  expect(await told()).toEqual(['alert.raised quiet']);
  const [alert] = await open(laptop);
  expect(alert).toMatchObject({ vault: 'default', source: 'work', clearedAt: null });
  expect(alert.message).toMatch(/"work" .* over 2d\. .* by the key "laptop"/);
  const [{ headers, body, json }] = hook.calls;
  expect(json.alert).toEqual(alert);
  const signature = createHmac('sha256', 'shh').update(`${headers['x-holdfast-timestamp']}.${body}`).digest('hex');
  expect(headers['x-holdfast-signature']).toBe(`sha256=${signature}`);

  await laptop.save({ a: '2' });
  // Nobody asks: the service's own round finds it.
  await service.restart();
  await until(() => expect(hook.calls).toHaveLength(2));
  await service.restart();
  expect(await told()).toEqual(['alert.raised quiet', 'alert.cleared quiet']);
  expect(await open(laptop)).toEqual([]);
  expect((await laptop.get('/alerts?cleared=true')).alerts).toEqual([{ ...alert, clearedAt: expect.any(String) }]);
});

it('keeps notices for a target that is down, across a restart, and sends them in order', async () => {
  const { service, operator, pass, hook, told } = await watchedService();
  hook.status = 503;
  await operator.save({ a: '1' });
  await operator.call('PUT', '/alerts/quiet', { quietAfter: HOUR });
  pass(2 * HOUR);
  await open(operator);
  await operator.save({ a: '2' });
  await open(operator);
  await until(() => expect(hook.calls.length).toBeGreaterThan(0));
  await service.stop();
  expect(hook.calls.splice(0).filter(({ json }) => json.event !== 'alert.raised')).toEqual([]);
  hook.status = 200;
  pass(20 * MINUTE);
  await service.restart();
  expect(await told()).toEqual(['alert.raised quiet', 'alert.cleared quiet']);
});

it('alerts of damage until it is healed', async () => {
  const { service, operator, told } = await watchedService();
  const files = { big: randomBytes(100_000) };
  await operator.save(files);
  await operator.call('PATCH', `/snapshots/${(await operator.get('/sources/work')).latest.id}`, { pinned: true });
  rmSync(largestPack(service));
  await jobResult(operator.call('POST', '/verify', {}));
  expect(await kinds(operator)).toEqual(['damage']);
  await operator.save(files);
  expect(await told()).toEqual(['alert.raised damage', 'alert.cleared damage']);
});

it("alerts of a quota that is nearly used, to that vault's keys alone, and does not flap at the edge", async () => {
  const { service, operator, told } = await watchedService();
  const [team, other] = [await keyFor(service, { vault: 'team' }), await keyFor(service, { vault: 'other' })];
  await team.save({ big: randomBytes(2_000_000) });
  const kindsAt = async (share) => {
    const quotaBytes = Math.round((await team.get('/usage')).storedBytes / share);
    await operator.call('PATCH', '/vaults/team', { quotaBytes });
    return kinds(team);
  };
  expect(await kindsAt(0.86)).toEqual([]);
  expect(await kindsAt(0.95)).toEqual(['quota']);
  expect([await kinds(other), await kinds(operator)]).toEqual([[], ['quota']]);
  expect(await kindsAt(0.86)).toEqual(['quota']);
  expect(await kindsAt(0.7)).toEqual([]);
  expect(await told()).toEqual(['alert.raised quota', 'alert.cleared quota']);
  expect([isNearlyFull(9, 100, false), isNearlyFull(12, 100, false), isNearlyFull(12, 100, true)]).toEqual([
    true,
    false,
    true,
  ]);
});

it('alerts once of upkeep that keeps failing, and when it works again', async () => {
  let broken = false;
  const list = (real) =>
    broken
      ? { [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(new Error('No listing today.')) }) }
      : real();
  const { service, operator, pass, told } = await watchedService(hookedStorage({ list }));
  await operator.save({ a: '1' });
  const round = async () => {
    await runDueWork(service.running.store);
    pass(7 * HOUR);
    return (await operator.get('/overview')).vaults[0].upkeep.prune;
  };
  await round();
  broken = true;
  expect(await round()).toMatchObject({ lastAt: null, error: 'No listing today.' });
  expect((await open(operator))[0].message).toMatch(/prune .* failed\. No listing today/);
  await round();
  await open(operator);
  broken = false;
  expect(await round()).toMatchObject({ lastAt: expect.any(String), error: null });
  expect(await told()).toEqual(['alert.raised upkeep', 'alert.cleared upkeep']);
});

it("tells Slack, ntfy and a mail server each in its own shape, with a source's name as mere text", async () => {
  const [slack, ntfy, mails] = [await webhookReceiver(200), await webhookReceiver(200), []];
  const smtp = new SMTPServer({
    allowInsecureAuth: true,
    disableReverseLookup: true,
    disabledCommands: ['STARTTLS'],
    onAuth: ({ username, password }, _, done) =>
      done(password === 'p/w%' ? null : new Error('Wrong.'), { user: username }),
    onData: (stream, { envelope }, done) =>
      void stream.toArray().then((parts) => {
        mails.push({ to: envelope.rcptTo.map(({ address }) => address), text: Buffer.concat(parts).toString() });
        done();
      }),
  });
  await once(smtp.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void smtp.close());
  const smtpUrl = (password) => `smtp://me:${password}@127.0.0.1:${smtp.server.address().port}`;
  const bench = await serviceWithClock({
    alertTargets: [
      { kind: 'slack', address: slack.url },
      { kind: 'ntfy', address: ntfy.url.replace('//', '//:tk_1@') },
      { kind: 'email', address: 'ops@example.com' },
    ],
    smtpUrl: smtpUrl('p%2Fw%'),
  });
  await bench.operator.save({ a: '1' }, { source: '<!channel> & café' });
  await bench.operator.call('PUT', '/alerts/quiet', { quietAfter: HOUR });
  bench.pass(2 * HOUR);
  await allSent(bench);

  const title = 'Holdfast: a source has gone quiet (default)';
  expect(slack.calls.map(({ json }) => json)).toEqual([
    { mrkdwn: false, text: expect.stringContaining(`${title}\nThe source "&lt;!channel&gt; &amp; café"`) },
  ]);
  expect(ntfy.calls).toMatchObject([
    {
      headers: { title, priority: 'high', authorization: `Basic ${btoa(':tk_1')}` },
      body: expect.stringContaining('"<!channel> & café"'),
    },
  ]);
  expect(mails).toEqual([{ to: ['ops@example.com'], text: expect.stringContaining(`Subject: ${title}`) }]);
  expect(mails[0].text).toMatch(/^Content-Type: text\/plain; charset=utf-8/m);

  slack.status = 404;
  await bench.service.restart({ smtpUrl: smtpUrl('guess') });
  expect((await bench.operator.call('POST', '/alerts/test')).json.results).toEqual([
    { target: `slack ${new URL(slack.url).origin}`, error: 'It answered with status 404.' },
    { target: `ntfy ${new URL(ntfy.url).origin}`, error: null },
    { target: 'email ops@example.com', error: expect.stringMatching(/Invalid login/) },
  ]);
});

it.each([
  [{ kind: 'slack', address: 'hooks.example.com/x' }, /--alert-slack must start with https/],
  [{ kind: 'ntfy', address: 'http://127.0.0.1:1' }, /must end in a topic/],
  [{ kind: 'email', address: 'ops' }, /not one e-mail address/],
  [{ kind: 'email', address: 'ops@example.com' }, /HOLDFAST_SMTP_URL/],
] as const)('refuses to start with the target %j', async (target, message) => {
  await expect(startTestService({ alertTargets: [target] })).rejects.toThrow(message);
});

it('lets a key that appends shorten a limit, and never silence one; a repair keeps the limits', async () => {
  const service = await startTestService();
  const [operator, laptop] = [rawApi(service), await keyFor(service)];
  await laptop.save({ a: '1' });
  const set = async (api, change) => (await api.call('PUT', '/alerts/quiet', { source: 'work', ...change })).status;
  expect(await set(operator, { source: undefined, quietAfter: 3 * DAY })).toBe(200);
  for (const quietAfter of [4 * DAY, 'never', null]) expect(await set(laptop, { quietAfter })).toBe(403);
  expect(await set(laptop, { quietAfter: DAY })).toBe(200);
  expect(await set(laptop, { source: 'wrok', quietAfter: DAY })).toBe(404);
  await service.stop();
  await repair(service.running.store.options);
  await service.restart();
  expect(await laptop.get('/alerts/quiet')).toEqual({
    default: 3 * DAY,
    sources: [{ source: 'work', quietAfter: DAY }],
  });
});

it("names a sealed vault's quiet source only to those who have its keys", async () => {
  const { service, connection, backUp } = await sealedBench({ a: '1' });
  await backUp();
  await rawApi(service).call('PUT', '/alerts/quiet', { quietAfter: HOUR });
  await service.restart({ clock: () => Date.now() + DAY });
  expect((await open(rawApi(service)))[0].message).toMatch(/^The source "sealed:[\w-]{8}"/);
  expect(await connection.alerts()).toMatchObject([
    { source: 'work', message: expect.stringMatching(/^The source "work"/) },
  ]);
});

it.each(['45s', '1h30m', '3d', '2d12h'])('writes the age %s as it is typed', (text) => {
  expect(formatAge(parseAge(text))).toBe(text);
});

it('tells of a sector that a read healed, until a day has passed with no more', async () => {
  const { service, operator, pass } = await serviceWithClock();
  await operator.save({ large: randomBytes(100_000) });
  const path = largestPack(service);
  const pack = path.slice(service.store.length + 1);
  flipBit(path, 50_000);
  expect((await operator.call('GET', '/files/work/large')).status).toBe(200);
  expect((await operator.get('/alerts')).alerts).toMatchObject([
    { kind: 'healed', message: expect.stringContaining(pack) },
  ]);
  await runDueWork(service.running.store);
  const verified = await createCli().run(['verify', '--server', service.url, '--api-key', service.apiKey]);
  expect(verified).toMatchObject({ status: 0, stdout: expect.stringContaining(`${pack}. Check the disk.`) });
  pass(25 * HOUR);
  expect((await operator.get('/alerts?cleared=true')).alerts).toMatchObject([{ clearedAt: expect.any(String) }]);
});
