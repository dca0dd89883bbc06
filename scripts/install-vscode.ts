/** Installs a real VS Code (code-server) and the Node that it needs, from npm alone, for the system tests. */
import { execFile } from 'node:child_process';
import { existsSync, realpathSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm, writeFile } from 'node:fs/promises';
import { homedir } from 'node:os';
import { basename, delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { unpackFromNpm } from './download';

const CODE_SERVER_VERSION = '4.139.1';
/** The oldest that package.json allows. */
export const OLDEST_VERSION = '4.100.3';
/** Each code-server runs on one major version of Node only. */
const NODE_VERSIONS: Record<string, string> = { [CODE_SERVER_VERSION]: '24.24.0', [OLDEST_VERSION]: '20.20.2' };

export interface VSCodeInstall {
  node: string;
  entry: string;
}

/** `version` is code-server's. It is kept in the user's cache folder, so only the first call takes time. */
export async function installVSCode(version = CODE_SERVER_VERSION): Promise<VSCodeInstall> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'holdfast-test');
  const folder = join(cache, `code-server-${version}`);
  const isInstalled = () => existsSync(join(folder, 'installed'));
  if (!isInstalled()) {
    await mkdir(cache, { recursive: true });
    // Built aside and renamed, since test files that run side by side may both get here.
    const draft = await mkdtemp(`${folder}.`);
    try {
      await installInto(draft, version);
      if (!isInstalled()) await rm(folder, { recursive: true, force: true });
      await rename(draft, folder);
    } catch (error) {
      if (!isInstalled()) throw error;
    } finally {
      await rm(draft, { recursive: true, force: true });
    }
  }
  return { node: join(folder, 'node/bin/node'), entry: join(folder, 'cs/out/node/entry.js') };
}

async function installInto(root: string, version: string): Promise<void> {
  const node = NODE_VERSIONS[version];
  if (!node) throw new Error(`No Node is known for code-server ${version}. Add it to NODE_VERSIONS.`);
  await unpack(`node-linux-${process.arch}@${node}`, join(root, 'node'));
  await unpack(`code-server@${version}`, join(root, 'cs'));
  // What `npm run` has exported would point these installs at the checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package_|lifecycle_|config_(local_)?prefix)/.test(name),
  );
  const env = {
    ...Object.fromEntries(inherited),
    PATH: join(root, 'node/bin') + delimiter + process.env.PATH,
    npm_config_nodedir: join(root, 'node'),
    // These addons do little, and compile sooner unoptimised.
    CXXFLAGS: '-O0',
  };
  for (const part of ['cs', 'cs/lib/vscode', 'cs/lib/vscode/extensions']) {
    await run('npm', ['install', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund'], join(root, part), env);
  }
  // Without these two VS Code runs, but floods its log.
  const npm = realpathSync((await run('sh', ['-c', 'command -v npm'], root)).trim());
  const gyp = join(dirname(npm), '../node_modules/node-gyp/bin/node-gyp.js');
  for (const addon of ['@vscode/spdlog', version === OLDEST_VERSION ? 'native-watchdog' : '@vscode/native-watchdog']) {
    await run('node', [gyp, 'rebuild', '-j', '2'], join(root, 'cs/lib/vscode/node_modules', addon), env);
  }
  // The oldest one's argon2 comes without a binary.
  if (version === OLDEST_VERSION) await run('npm', ['rebuild', 'argon2', '--build-from-source'], join(root, 'cs'), env);
  await writeFile(join(root, 'installed'), '');
}

async function unpack(name: string, folder: string): Promise<void> {
  await mkdir(folder);
  await unpackFromNpm(folder, name);
}

async function run(file: string, args: string[], cwd: string, env = process.env): Promise<string> {
  return (await promisify(execFile)(file, args, { cwd, env, maxBuffer: 64 * 2 ** 20 })).stdout;
}

if (basename(process.argv[1] ?? '') === 'install-vscode.ts') {
  void installVSCode(process.argv[2]).then(({ entry }) => console.log(`VS Code is installed: ${entry}`));
}
