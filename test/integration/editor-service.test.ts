import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { changePassphrase } from '../../client/api/index';
import { HOUR } from '../../core/base/units';
import { engineMethods } from '../../extension/engine/methods/methods';
import { Engine } from '../../extension/engine/session/engine';
import { sudoCommand } from '../../extension/features/devices/sudo-command';
import { until } from '../support/cli';
import { scratch } from '../support/scratch';
import { goBetween } from '../support/sealed';
import { startTestService } from '../support/service';

/** The editor's engine, in this process, with one snapshot on the first of two services. */
async function setUp() {
  const [home, folder] = [scratch(), scratch()];
  vi.stubEnv('HOLDFAST_HOME', home);
  const [old, next] = (await Promise.all([startTestService(), startTestService()])).map(({ url, apiKey }) => ({
    server: url,
    apiKey,
  }));
  const engine = new Engine({ live() {}, changed() {}, warning() {}, log() {} });
  onTestFinished(() => engine.close());
  const call = engineMethods(engine);
  const use = (service, watch = false) =>
    call.configure({
      service,
      folders: [{ path: folder, watch, exclude: [], gitignore: false, settleDelay: 0 }],
    });
  const save = async (text: string) => {
    writeFileSync(join(folder, 'notes.txt'), text);
    await call.backUpFolder(folder);
  };
  await use(old);
  await save('first');
  const snapshots = async () => (await engine.connection()).snapshots();
  const link = async () => call.share(await call.whereIs(join(folder, 'notes.txt')), HOUR);
  return { engine, call, old, next, use, save, snapshots, link };
}

test('a folder goes on with its copied history in a sealed vault, which has no links and tells of a new passphrase', async () => {
  const { engine, call, old, next, use, save, snapshots, link } = await setUp();
  const [first] = await snapshots();
  expect(await call.seeVault(next)).toMatchObject({ url: next.server, sealable: true });
  const { recoveryKey } = await call.sealVault(next, 'walrus');
  const sealed = { ...next, passphrase: 'walrus' };
  expect([await call.historyToCopy(old, sealed), await call.historyToCopy(old, old)]).toEqual([1, 0]);
  expect(await call.copyHistory('job', old, sealed, false)).toMatchObject({ copied: 1, failed: 0 });
  await use(sealed);
  await save('second');
  expect(await snapshots()).toMatchObject([{ id: first.id }, { parent: first.id, source: first.source }]);
  await expect(link()).rejects.toThrow('is sealed');
  await expect(call.copyHistory('back', sealed, old, false)).rejects.toMatchObject({ code: 'not_sealed' });

  const { shellArgs, folder } = await sudoCommand('holdfast', ['backup'], scratch(), await call.serviceSettings());
  onTestFinished(() => rmSync(folder, { recursive: true }));
  expect(shellArgs.join(' ')).not.toContain('walrus');
  expect(readFileSync(join(folder, 'env'), 'utf8')).toContain("HOLDFAST_PASSPHRASE='walrus'");

  expect(engine.live.passphraseChanged).toBe(false);
  await changePassphrase(sealed, 'seal');
  call.refresh();
  await until(() => expect(engine.live.passphraseChanged).toBe(true));
  await use({ ...next, passphrase: recoveryKey });
  await save('third');
  expect([engine.live.passphraseChanged, (await snapshots()).length]).toEqual([false, 3]);
});

test('history that is copied later joins the source, and a link still gives the newest version', async () => {
  const { call, old, next, use, save, snapshots, link } = await setUp();
  const [first] = await snapshots();
  await use(next);
  await save('second');
  await call.copyHistory('job', old, next, false);
  expect((await snapshots()).map(({ source }) => source)).toEqual([first.source, first.source]);
  const { url, local } = await link();
  expect([await (await fetch(url)).text(), local]).toEqual(['second', true]);
});

test.each([false, true])(
  'nothing plain goes to a vault that was sealed since the window connected (sync: %s)',
  async (watch) => {
    const { engine, call, next, use, save } = await setUp();
    const between = await goBetween({ url: next.server });
    const service = { ...next, server: between.url };
    await use(service);
    await engine.usage();
    await call.sealVault(next, 'walrus');
    await use(service, watch);
    // A watcher keeps the snapshot on this machine, and its status has the failure.
    const failure = await save('Qz7-private').then(
      () => engine.live.watched[0].error,
      (error) => error,
    );
    expect(failure).toMatchObject({ code: 'sealed' });
    expect(between.requests.filter((request) => request.startsWith('POST'))).toEqual([]);
  },
);

test('a job under sudo gets no passphrase that the environment holds for another vault', async () => {
  vi.stubEnv('HOLDFAST_PASSPHRASE', 'walrus');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { folder } = await sudoCommand('holdfast', ['backup'], '/data', { server: 'http://plain', apiKey: 'key' });
  onTestFinished(() => rmSync(folder, { recursive: true }));
  expect(readFileSync(join(folder, 'env'), 'utf8')).not.toContain('walrus');
});
