/** The other backup tools, each with its default settings, and the floor under all of them. */
import { mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { serveRestic, type Link } from './link';
import { run, sizeOnDisk, timed } from './measure';
import { overLink, SECRET, type Tool } from './tools';

export type Makers = Record<string, (folder: string) => Promise<Tool>>;

const NATIVE = resolve(__dirname, '../../native');

/** Those of these programs that are on the PATH. Prints the version of each, or that it is not there. */
export async function installed(makers: Makers): Promise<Makers> {
  const found: Makers = {};
  for (const [name, make] of Object.entries(makers)) {
    const version = await run([name, name === 'restic' ? 'version' : '--version']).catch(() => null);
    console.log(version ? version.stdout.split('\n')[0] : `${name} is not on the PATH, and is left out.`);
    if (version) found[name] = make;
  }
  return found;
}

/** Over the link it speaks its REST protocol, to `rclone serve restic`. Over SFTP it would be several times slower. */
export async function restic(folder: string, { linked = false } = {}): Promise<Tool> {
  const store = join(folder, 'store');
  const env = { RESTIC_PASSWORD: SECRET, RESTIC_CACHE_DIR: join(folder, 'cache') };
  await run(['restic', 'init', '--repo', store], { env });
  const server = linked ? await serveRestic(store) : undefined;
  const repo = server ? `rest:http://127.0.0.1:${server.link.port}/` : store;
  const verb = (args: string[], cwd?: string) =>
    overLink(server?.link, () => timed(['restic', '--quiet', '--repo', repo, ...args], { env, cwd }));
  return {
    backup: (source) => verb(['backup', '.'], source),
    restore: (to) => verb(['restore', 'latest', '--target', to]),
    close: () => (server?.stop(), sizeOnDisk(store)),
  };
}

export async function bupstash(folder: string): Promise<Tool> {
  const env = {
    BUPSTASH_REPOSITORY: join(folder, 'store'),
    BUPSTASH_KEY: join(folder, 'key'),
    XDG_CACHE_HOME: join(folder, 'cache'),
  };
  mkdirSync(folder, { recursive: true });
  await run(['bupstash', 'init'], { env });
  await run(['bupstash', 'new-key', '--output', env.BUPSTASH_KEY], { env });
  let snapshots = 0;
  return {
    backup: (source) => timed(['bupstash', 'put', '--quiet', `number=${++snapshots}`, source], { env }),
    restore: (to) => (
      mkdirSync(to),
      timed(['bupstash', 'restore', '--quiet', '--into', to, `number=${snapshots}`], { env })
    ),
    close: () => sizeOnDisk(env.BUPSTASH_REPOSITORY),
  };
}

/** It compresses only when told to, and then as the others do. */
export async function kopia(folder: string): Promise<Tool> {
  const store = join(folder, 'store');
  const env = {
    KOPIA_PASSWORD: SECRET,
    KOPIA_CONFIG_PATH: join(folder, 'config'),
    KOPIA_CACHE_DIRECTORY: join(folder, 'cache'),
    KOPIA_LOG_DIR: join(folder, 'logs'),
    KOPIA_CHECK_FOR_UPDATES: 'false',
    KOPIA_PERSIST_CREDENTIALS_ON_CONNECT: 'false',
  };
  await run(['kopia', 'repository', 'create', 'filesystem', '--path', store], { env });
  await run(['kopia', 'policy', 'set', '--global', '--compression', 'zstd'], { env });
  let last = '';
  return {
    backup: (source) => timed(['kopia', '--no-progress', 'snapshot', 'create', (last = source)], { env }),
    restore: (to) => timed(['kopia', '--no-progress', 'restore', last, to], { env }),
    close: () => sizeOnDisk(store),
  };
}

/** Speaks to a daemon, so that no login is part of its time. */
export function rsync(folder: string, daemon: { link: Link; urlOf(folder: string): string }): Promise<Tool> {
  mkdirSync(folder, { recursive: true });
  const copy = (from: string, to: string) => overLink(daemon.link, () => timed(['rsync', '-az', `${from}/`, `${to}/`]));
  return Promise.resolve({
    backup: (source) => copy(source, daemon.urlOf(folder)),
    restore: (to) => copy(daemon.urlOf(folder), to),
    close: () => sizeOnDisk(folder),
  });
}

/** `native/examples/floor.rs`. After the first backup it only looks at each file, so it restores what that one saw. */
export async function floor(folder: string): Promise<Tool> {
  await run(['cargo', 'build', '--release', '--locked', '--example', 'floor', '--target-dir', 'target'], {
    cwd: NATIVE,
  });
  const [program, store] = [join(NATIVE, 'target/release/examples/floor'), join(folder, 'store')];
  let backups = 0;
  return {
    backup: (source) => timed(backups++ === 0 ? [program, 'backup', source, store] : [program, 'scan', source]),
    restore: (to) => timed([program, 'restore', store, to]),
    close: () => sizeOnDisk(store),
  };
}
