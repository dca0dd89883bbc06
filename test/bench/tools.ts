import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { serveRestic, startLink, type Link } from './link';
import { run, sizeOnDisk, timed, type Sample } from './measure';

export const HOLDFAST = resolve(__dirname, '../../dist/holdfast.js');
const SECRET = 'only-for-the-benchmark';

/** A backup tool with an empty store of its own. */
export interface Tool {
  backup(folder: string): Promise<Sample>;
  /** Puts the contents of the last backup in `to`. */
  restore(to: string): Promise<Sample>;
  /** Stops it, and gives the size of its store. */
  close(): Promise<number>;
}

export interface Ssh {
  command: string;
  link: Link;
}

async function overLink(link: Link | undefined, timing: () => Promise<Sample>): Promise<Sample> {
  await link?.takeBytes();
  return { ...(await timing()), wireBytes: await link?.takeBytes() };
}

const TICKS_A_SECOND = 100;

function memoryOf(pid: number, field: 'VmHWM' | 'VmRSS'): number {
  return 1024 * Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))![1]);
}

/** The built command's service, on loopback. */
export async function startService(store: string, env: Record<string, string> = {}) {
  const args = ['serve', '--addr', '127.0.0.1:0', '--store', store, '--json'];
  const child = spawn(HOLDFAST, args, {
    env: { ...process.env, ...env, HOLDFAST_API_KEY: SECRET },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [greeting] = (await once(createInterface({ input: child.stdout }), 'line')) as [string];
  return {
    ...(JSON.parse(greeting) as { url: string; port: number }),
    apiKey: SECRET,
    peakBytes: () => memoryOf(child.pid!, 'VmHWM'),
    residentBytes: () => memoryOf(child.pid!, 'VmRSS'),
    cpuSeconds() {
      const [user, system] = readFileSync(`/proc/${child.pid}/stat`, 'utf8').split(') ')[1]!.split(' ').slice(11, 13);
      return (Number(user) + Number(system)) / TICKS_A_SECOND;
    },
    stop: async () => void (child.kill() && (await once(child, 'exit'))),
  };
}

export type Service = Awaited<ReturnType<typeof startService>>;

export function holdfastCommand(
  service: { url: string; apiKey: string },
  home: string,
  env: Record<string, string> = {},
) {
  const options = {
    env: { ...env, HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey, HOLDFAST_HOME: home },
  };
  return (...args: string[]): Promise<Sample> => timed([HOLDFAST, ...args], options);
}

export async function holdfast(
  folder: string,
  { linked = false, helper = 'native', sealed = false } = {},
): Promise<Tool> {
  const env = { HOLDFAST_HELPER: helper, ...(sealed && { HOLDFAST_PASSPHRASE: SECRET }) };
  const service = await startService(join(folder, 'store'), env);
  const link = linked ? await startLink(service.port) : undefined;
  const command = holdfastCommand(
    { ...service, url: `http://127.0.0.1:${(link ?? service).port}` },
    join(folder, 'home'),
    env,
  );
  if (sealed) await command('seal');
  const verb = async (...args: string[]) => ({
    ...(await overLink(link, () => command(...args))),
    servicePeakBytes: service.peakBytes(),
  });
  return {
    backup: (source) => verb('backup', source, '--name', 'bench'),
    restore: (to) => verb('restore', 'bench', '--to', to),
    async close() {
      link?.stop();
      await service.stop();
      return sizeOnDisk(join(folder, 'store'));
    },
  };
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

export async function borg(folder: string): Promise<Tool> {
  const env = { BORG_REPO: join(folder, 'store'), BORG_BASE_DIR: join(folder, 'home') };
  mkdirSync(folder, { recursive: true });
  await run(['borg', 'init', '--encryption', 'none'], { env });
  let archives = 0;
  return {
    backup: (source) =>
      timed(['borg', 'create', '--compression', 'zstd,3', `::${++archives}`, '.'], { env, cwd: source }),
    restore: (to) => (mkdirSync(to), timed(['borg', 'extract', `::${archives}`], { env, cwd: to })),
    close: () => sizeOnDisk(env.BORG_REPO),
  };
}

export function rsync(folder: string, ssh: Ssh): Promise<Tool> {
  mkdirSync(folder, { recursive: true });
  const copy = (from: string, to: string) =>
    overLink(ssh.link, () => timed(['rsync', '-az', '-e', ssh.command, `${from}/`, `${to}/`]));
  return Promise.resolve({
    backup: (source) => copy(source, `127.0.0.1:${folder}`),
    restore: (to) => copy(`127.0.0.1:${folder}`, to),
    close: () => sizeOnDisk(folder),
  });
}

/** The tools in another order each round, so that none always goes first. */
export function inTurn<T>(tools: Record<string, T>, round: number): [string, T][] {
  const all = Object.entries(tools);
  return all.map((_, at) => all[(at + round) % all.length]!);
}
