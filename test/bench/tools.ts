import { spawn } from 'node:child_process';
import { once } from 'node:events';

import { join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { startLink, type Link } from './link';
import { sizeOnDisk, timed, type Sample } from './measure';
import { usageOf } from './process-usage';

export const HOLDFAST = resolve(__dirname, '../../dist/holdfast.js');
export const SECRET = 'only-for-the-benchmark';

/** A backup tool with an empty store of its own. */
export interface Tool {
  backup(folder: string): Promise<Sample>;
  /** Puts the contents of the last backup in `to`. */
  restore(to: string): Promise<Sample>;
  /** Stops it, and gives the size of its store. */
  close(): Promise<number>;
}

export async function overLink(link: Link | undefined, timing: () => Promise<Sample>): Promise<Sample> {
  await link?.takeBytes();
  return { ...(await timing()), wireBytes: await link?.takeBytes() };
}

/** The built command's service, on loopback. `prefix` is a command that runs it. */
export async function startService(store: string, env: Record<string, string> = {}, prefix: string[] = []) {
  const [program, ...args] = [...prefix, HOLDFAST, 'serve', '--addr', '127.0.0.1:0', '--store', store, '--json'];
  const child = spawn(program, args, {
    env: { ...process.env, ...env, HOLDFAST_API_KEY: SECRET },
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  const [greeting] = (await once(createInterface({ input: child.stdout }), 'line')) as [string];
  return {
    ...(JSON.parse(greeting) as { url: string; port: number }),
    apiKey: SECRET,
    ...usageOf(child.pid!),
    stop: async () => void (child.kill() && (await once(child, 'exit'))),
  };
}

export type Service = Awaited<ReturnType<typeof startService>>;

export function holdfastCommand(
  service: { url: string; apiKey: string },
  home: string,
  env: Record<string, string> = {},
  prefix: string[] = [],
) {
  const options = {
    env: { ...env, HOLDFAST_SERVER: service.url, HOLDFAST_API_KEY: service.apiKey, HOLDFAST_HOME: home },
  };
  return (...args: string[]): Promise<Sample> => timed([...prefix, HOLDFAST, ...args], options);
}

export async function holdfast(
  folder: string,
  { linked = false, helper = 'native', sealed = false, prefix = [] as string[] } = {},
): Promise<Tool> {
  const env = { HOLDFAST_HELPER: helper, ...(sealed && { HOLDFAST_PASSPHRASE: SECRET }) };
  const service = await startService(join(folder, 'store'), env, prefix);
  const link = linked ? await startLink(service.port) : undefined;
  const command = holdfastCommand(
    { ...service, url: `http://127.0.0.1:${(link ?? service).port}` },
    join(folder, 'home'),
    env,
    prefix,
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

/** The tools in another order each round, so that none always goes first. */
export function inTurn<T>(tools: Record<string, T>, round: number): [string, T][] {
  const all = Object.entries(tools);
  return all.map((_, at) => all[(at + round) % all.length]!);
}
