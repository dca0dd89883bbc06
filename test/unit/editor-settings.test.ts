import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';

const SERVER = 'https://backup.invalid';

/** The host's settings code in a dev container, which the VS Code of the system tests cannot be. */
async function inContainer(local, remote) {
  const { outputFiles } = await build({
    stdin: {
      contents: "export * from './settings'; export * from './protection';",
      resolveDir: resolve(__dirname, '../../extension/host'),
    },
    bundle: true,
    write: false,
    platform: 'node',
    external: ['vscode'],
  });
  const warnings = [];
  const inspect = (name) => ({
    globalValue: remote[name] ?? local[name],
    globalLocalValue: local[name],
    globalRemoteValue: remote[name],
  });
  const vscode = {
    env: { remoteName: 'dev-container' },
    EventEmitter: class {},
    window: { showWarningMessage: async (message) => void warnings.push(message) },
    workspace: {
      isTrusted: true,
      workspaceFolders: [{ uri: { scheme: 'file', fsPath: '/shop' } }],
      getConfiguration: () => ({ inspect, get: () => undefined }),
    },
  };
  const module = { exports: {} };
  const load = (id) => (id === 'vscode' ? vscode : createRequire(__filename)(id));
  new Function('module', 'require', outputFiles[0].text)(module, load);
  const { readSettings, storeSecrets, Protection } = module.exports;
  const stored = new Map([[`apiKey:${SERVER}`, 'key']]);
  const secrets = {
    get: async (name) => stored.get(name),
    store: async (...pair) => stored.set(...pair),
    delete: async () => {},
  };
  const protection = new Protection({ globalState: new Map(), workspaceState: new Map() });
  return {
    warnings,
    read: () => readSettings(secrets, protection),
    connect: (service) => storeSecrets(secrets, service),
  };
}

test("a container's proxy and CA file get the key only once they are confirmed", async () => {
  const route = { proxy: 'http://me:secret@proxy.invalid', caFile: '/shop/ca.pem' };
  const remote = { 'holdfast.server': SERVER, 'holdfast.proxy': route.proxy, 'holdfast.caFile': route.caFile };
  const { read, connect, warnings } = await inContainer({}, remote);
  expect((await read()).service).toEqual({ server: SERVER, apiKey: 'key' });
  expect(warnings).toEqual([expect.stringContaining('the proxy http://proxy.invalid and the CA file /shop/ca.pem')]);
  await connect({ server: SERVER, apiKey: 'key', ...route });
  expect((await read()).service).toMatchObject(route);
  remote['holdfast.caFile'] = '/shop/other.pem';
  expect((await read()).service).toEqual({ server: SERVER, apiKey: 'key' });
});

test("a container's settings neither turn protection off nor replace the user's patterns", async () => {
  const { read } = await inContainer(
    { 'holdfast.protect': 'always', 'holdfast.exclude': ['*.pem'] },
    { 'holdfast.protect': 'never', 'holdfast.exclude': ['!*.pem'] },
  );
  const [{ watch, exclude }] = (await read()).folders;
  expect([watch, exclude.filter((line) => !line.startsWith('#'))]).toEqual([true, ['!*.pem', '*.pem']]);
});

test.each([
  [{}, undefined],
  [{ 'holdfast.spoolLimit': '1k' }, 1024],
  [{ 'holdfast.spoolLimit': '1k', 'holdfast.localLimit': '2k' }, 2048],
])('the local limit under %o is %s', async (settings, bytes) => {
  expect((await (await inContainer({}, settings)).read()).folders[0].spoolBytes).toBe(bytes);
});

test.each([
  [['backup.invalid'], false],
  [['other', ' .INVALID '], false],
  [['*.invalid:443'], false],
  [['*'], false],
  [['up.invalid', 'backup.invalid:8420', ''], 'http://proxy.invalid'],
])('with http.noProxy at %j, the proxy is %s', async (noProxy, proxy) => {
  const settings = { 'holdfast.server': SERVER, 'http.proxy': 'http://proxy.invalid', 'http.noProxy': noProxy };
  const { read, connect } = await inContainer(settings, {});
  await connect({ server: SERVER, apiKey: 'key', proxy });
  expect((await read()).service.proxy).toBe(proxy);
});

test('http.systemCertificates reaches the engine', async () => {
  const { read } = await inContainer({ 'holdfast.server': SERVER, 'http.systemCertificates': false }, {});
  expect((await read()).service.systemCertificates).toBe(false);
});
