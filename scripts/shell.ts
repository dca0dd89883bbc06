import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';
import { messageOf } from '../core/base/errors';

export const ROOT = join(__dirname, '..');
export const DIST = join(ROOT, 'dist');

interface Ending {
  status: number;
  stdout: string;
  /** What was piped, from both streams. */
  output: string;
}

async function runToEnd(program: string, args: string[], options: SpawnOptions): Promise<Ending> {
  const child = spawn(program, args, { cwd: ROOT, ...options });
  let [stdout, output] = ['', ''];
  for (const stream of [child.stdout, child.stderr])
    stream?.setEncoding('utf8').on('data', (text: string) => (output += text));
  child.stdout?.on('data', (text: string) => (stdout += text));
  const [status] = (await once(child, 'close')) as [number | null];
  return { status: status ?? 1, stdout, output };
}

/** Runs a script with this Node, in the checkout unless told otherwise. */
export function runNode(args: string[], options: SpawnOptions = {}): Promise<Ending> {
  return runToEnd(process.execPath, args, { stdio: 'inherit', ...options });
}

/** Runs a program that has to succeed, and gives what it printed. `advice` ends the error if it does not. */
export async function run(
  program: string,
  args: string[],
  { advice = '', ...options }: SpawnOptions & { advice?: string } = {},
): Promise<string> {
  const { status, stdout, output } = await runToEnd(program, args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
  }).catch((error: unknown) => {
    throw new Error(`${program} could not be started (${messageOf(error)}). ${advice}`, { cause: error });
  });
  if (status !== 0) throw new Error(`${output.slice(-4000)}\n${basename(program)} failed (${status}). ${advice}`);
  return stdout;
}

/** Where a program lies, on the PATH or in one of `otherFolders`. */
export function findProgram(name: string, ...otherFolders: string[]): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), ...otherFolders];
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}
