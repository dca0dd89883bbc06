import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { BrowserContext } from 'playwright-core';
import { installVSCode } from '../../scripts/install-vscode';
import { ROOT } from '../../scripts/shell';
import { launchChromium, UI_TIMEOUT } from './chromium';
import { Network } from './vscode-network';
import { VSCodeWindow } from './vscode-window';

const QUIET_SETTINGS = {
  'workbench.startupEditor': 'none',
  'workbench.tips.enabled': false,
  'workbench.reduceMotion': 'on',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'workbench.welcomePage.walkthroughs.openOnInstall': false,
  'files.autoSave': 'off',
  'editor.quickSuggestions': { other: 'off' },
  'editor.minimap.enabled': false,
  'editor.cursorBlinking': 'solid',
  'chat.disableAIFeatures': true,
  'remote.autoForwardPorts': false,
  'git.enabled': false,
  'security.workspace.trust.startupPrompt': 'never',
  'holdfast.background': 'never',
};

/** Runs in a private mount namespace. Its copies of other tests' mounts would keep their loop devices busy. */
const HIDE_CHECKOUT = `findmnt -rn -o SOURCE,TARGET | while read -r source target; do
  case "$source $target" in "/dev/loop"*" $1/"*) umount -l "$target";; esac
done
mount -t tmpfs none "$0" && shift && exec "$@"`;

export interface VSCodeOptions {
  settings?: Record<string, unknown>;
  /** Turns on workspace trust, so that every folder opens untrusted. */
  askForTrust?: boolean;
  /** By default `HOLDFAST_VSIX`, or holdfast.vsix as `npm run package` left it. */
  vsix?: string;
  /** Folders of unpacked extensions to install beside it. */
  extensions?: string[];
  /** Of code-server; by default the newest that is tested. */
  version?: string;
  /** Shows that the VSIX needs nothing from the checkout. VS Code then sees no mounts that are made later. */
  hideCheckout?: boolean;
  /** VS Code then sees itself as a user who owns root's files, and has none of root's rights. */
  asUser?: boolean;
  /** Keeps the browser, which draws without a GPU, from taking the cores from what is timed. */
  browserLast?: boolean;
}

export type VSCode = Awaited<ReturnType<typeof startVSCode>>;

/** A real VS Code with the packaged extension, and a browser to drive it. Call `close` when done. */
export async function startVSCode(options: VSCodeOptions = {}) {
  const vsix = options.vsix ?? process.env.HOLDFAST_VSIX ?? join(ROOT, 'holdfast.vsix');
  if (!existsSync(vsix)) throw new Error(`${vsix} is missing. Run "npm run package".`);
  const install = await installVSCode(options.version);
  const network = await Network.create();
  const root = realpathSync(mkdtempSync(join(tmpdir(), 'holdfast-vscode-')));
  const [userData, home] = [join(root, 'user-data'), join(root, 'holdfast')];
  const env = {
    PATH: `${join(root, 'bin')}:${process.env.PATH}`,
    LANG: 'C.UTF-8',
    SHELL: '/bin/sh',
    HOME: root,
    HOLDFAST_HOME: home,
    HOLDFAST_KEYRING: 'off',
    EXTENSIONS_GALLERY: '{}',
  };
  const codeServer = [
    ...(options.hideCheckout
      ? ['unshare', '--mount', '--propagation', 'private', 'sh', '-c', HIDE_CHECKOUT, ROOT, tmpdir()]
      : []),
    ...(options.asUser ? ['unshare', '--map-user=1000', '--map-group=1000'] : []),
    install.node,
    install.entry,
    '--user-data-dir',
    userData,
    '--extensions-dir',
    join(root, 'extensions'),
  ];
  let browser: BrowserContext | undefined;

  async function close(): Promise<void> {
    await browser?.browser()?.close();
    network.close();
    rmSync(root, { recursive: true, force: true, maxRetries: 10 });
  }

  /** Changes the user's settings. Those of machine scope live in a file of their own, as on any remote. */
  function configure(settings: Record<string, unknown>): void {
    for (const scope of ['User', 'Machine']) {
      const file = join(userData, scope, 'settings.json');
      const before = existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as object) : {};
      mkdirSync(dirname(file), { recursive: true });
      writeFileSync(file, JSON.stringify({ ...before, ...settings }));
    }
  }

  /** The `holdfast` command, inside the namespace and with the editor's home. */
  const holdfast = (args: string[], more = {}) =>
    network.start([process.execPath, join(ROOT, 'dist/holdfast.js'), ...args], { env: { ...env, ...more } });

  /** A service that the editor can reach. It keeps its port and its store when started again. */
  async function serve({ port = 8420, apiKey = 'key-of-the-editor-tests', args = [] as string[] } = {}) {
    const store = join(root, `store-${port}`);
    const flags = ['--addr', `127.0.0.1:${port}`, '--store', store, '--json', ...args];
    const { child, done, printed } = holdfast(['serve', ...flags], { HOLDFAST_API_KEY: apiKey });
    await printed(/"url"/);
    const url = `http://127.0.0.1:${port}`;
    const stop = () => (child.kill(), done);
    return { url, apiKey, store, stop, env: { HOLDFAST_SERVER: url, HOLDFAST_API_KEY: apiKey } };
  }

  /** What a link gives to somebody on this machine who has no key. */
  const download = (url: string) =>
    network.start([
      process.execPath,
      '-e',
      'fetch(process.argv[1]).then((it) => it.text()).then((text) => process.stdout.write(text))',
      url,
    ]).done;

  /** The files of VS Code, of Holdfast's home and of `more` that hold this text. */
  const holding = (text: string, ...more: string[]) =>
    network.start(['sh', '-c', 'grep -rlF "$@"; true', 'grep', '-e', text, userData, home, ...more]).done;

  /** What the extension has written to its log channel, in every window. */
  function log(): string {
    const logs = join(userData, 'logs');
    const files = readdirSync(logs, { recursive: true, encoding: 'utf8' }).filter((file) =>
      file.endsWith('Holdfast.log'),
    );
    return files.map((file) => readFileSync(join(logs, file), 'utf8')).join('');
  }

  try {
    configure({ ...QUIET_SETTINGS, ...options.settings });
    for (const folder of options.extensions ?? [])
      cpSync(folder, join(root, 'extensions', basename(folder)), { recursive: true });
    cpSync(vsix, join(root, 'holdfast.vsix'));
    await network.start([...codeServer, '--install-extension', join(root, 'holdfast.vsix')], { env, cwd: root }).done;
    const off = [
      'telemetry',
      'update-check',
      'proxy',
      'getting-started-override',
      ...(options.askForTrust ? [] : ['workspace-trust']),
    ];
    const server = network.start(
      [...codeServer, '--bind-addr', '127.0.0.1:0', '--auth', 'none', ...off.map((it) => `--disable-${it}`)],
      { env, cwd: root },
    );
    const context = await (
      await launchChromium(network, root, { last: options.browserLast })
    ).newContext({ viewport: { width: 1360, height: 900 }, permissions: ['clipboard-read', 'clipboard-write'] });
    (browser = context).setDefaultTimeout(UI_TIMEOUT);
    const url = (await server.printed(/listening on (http\S+)/))[1]!;

    /** Opens a folder or a .code-workspace file, and waits until the extension is active. */
    const open = async (path: string) => {
      const window = new VSCodeWindow(await context.newPage());
      await window.page.goto(
        `${url}?${path.endsWith('.code-workspace') ? 'workspace' : 'folder'}=${encodeURIComponent(path)}`,
      );
      await window.status().waitFor();
      return window;
    };
    return { root, userData, home, network, open, configure, holdfast, serve, download, holding, log, close };
  } catch (error) {
    await close();
    throw error;
  }
}
