import { spawn } from 'node:child_process';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findService, stopBackground } from '../../client/api/index';
import { afterFile } from './after-file';
import { scratch } from './scratch';

export const BIN = resolve(__dirname, '../../dist/holdfast.js');

export interface CliOptions {
  env?: Record<string, string>;
  cwd?: string;
  /** Be refused by file modes, even where the tests run as root. */
  obeyModes?: boolean;
}

export interface CliResult {
  status: number | null;
  stdout: string;
  stderr: string;
  /** Standard output, undecoded. */
  bytes: Buffer;
  readonly json: ReturnType<typeof JSON.parse>;
}

const WITHOUT_OVERRIDE = ['setpriv', '--bounding-set=-dac_override,-dac_read_search'];

/**
 * The built command with a scratch HOLDFAST_HOME of its own, and none of the caller's Holdfast settings. What it
 * starts, an embedded service included, is stopped after the last test of the file.
 */
export function createCli(env: Record<string, string> = {}, bin = BIN) {
  const home = env.HOLDFAST_HOME ?? join(scratch(), 'home');
  const inherited = Object.entries(process.env).filter(([name]) => !/^HOLDFAST_(?!HELPER$)/.test(name));
  const baseEnv = { ...Object.fromEntries(inherited), HOLDFAST_HOME: home, HOLDFAST_KEYRING: 'off', ...env };

  function start(args: readonly string[], options: CliOptions = {}) {
    // Run as a shell runs it, by its first line.
    const asRoot = options.obeyModes && process.getuid?.() === 0;
    const [file, ...rest] = [...(asRoot ? WITHOUT_OVERRIDE : []), bin, ...args];
    const child = spawn(file, rest, { cwd: options.cwd, env: { ...baseEnv, ...options.env }, stdio: 'pipe' });
    const [out, err]: [Buffer[], Buffer[]] = [[], []];
    child.stdout.on('data', (data) => out.push(data));
    child.stderr.on('data', (data) => err.push(data));
    const done = new Promise<CliResult>((settle, fail) => {
      child.on('error', fail).on('close', (status) => {
        const bytes = Buffer.concat(out);
        const [stdout, stderr] = [bytes.toString(), Buffer.concat(err).toString()];
        settle({
          status,
          stdout,
          stderr,
          bytes,
          get json() {
            return JSON.parse(stdout);
          },
        });
      });
    });
    const stop = (signal: NodeJS.Signals = 'SIGTERM') => (child.kill(signal), done);
    afterFile(() => stop('SIGKILL'));
    /** Waits until either stream has printed this. */
    const printed = (pattern: RegExp) =>
      until(() => {
        const text = Buffer.concat([...out, ...err]).toString();
        const match = pattern.exec(text);
        if (!match) throw new Error(`holdfast ${args[0]} has not printed ${pattern}, only: ${text}`);
        return match;
      });
    return { child, done, stop, printed };
  }

  const run = (args: readonly string[], options?: CliOptions) => start(args, options).done;

  /** Runs a verb that must succeed, and gives its JSON. */
  async function json(args: readonly string[], options?: CliOptions) {
    const result = await run([...args, '--json'], options);
    if (result.status !== 0) throw new Error(`holdfast ${args[0]} exited with ${result.status}: ${result.stderr}`);
    return result.json;
  }

  /** `holdfast serve` as a process of its own, once it listens. */
  async function serve({
    store = scratch(),
    port = 0,
    apiKey = 'a-key-for-the-tests',
    args = [] as string[],
    env = {},
  } = {}) {
    const flags = ['--addr', `127.0.0.1:${port}`, '--store', store, '--json', ...args];
    const running = start(['serve', ...flags], { env: { HOLDFAST_API_KEY: apiKey, ...env } });
    const greeting: { url: string; port: number } = JSON.parse((await running.printed(/^\{"url".*\}$/m))[0]);
    return { ...running, ...greeting, store, apiKey, env: { HOLDFAST_SERVER: greeting.url, HOLDFAST_API_KEY: apiKey } };
  }

  async function stopEmbedded(signal: NodeJS.Signals = 'SIGTERM'): Promise<void> {
    const service = await findService(home);
    if (!service) return;
    process.kill(service.pid, signal);
    await until(async () => {
      if (await findService(home)) throw new Error('The embedded service is still running.');
    });
  }

  afterFile(() => stopBackground(home).then(() => stopEmbedded('SIGKILL')));
  return { home, start, run, json, serve, stopEmbedded };
}

/** Polls until `check` no longer throws. It rests as long as a check took, since one may start a whole command. */
export async function until<T>(check: () => T | Promise<T>): Promise<T> {
  for (const deadline = performance.now() + 90_000; ;) {
    const started = performance.now();
    try {
      return await check();
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(Math.min(1000, Math.max(20, performance.now() - started)));
  }
}
