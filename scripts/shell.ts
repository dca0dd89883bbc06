import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

export const ROOT = join(__dirname, '..');
export const DIST = join(ROOT, 'dist');

/** Runs a script with this Node, in the checkout unless told otherwise, and gives its exit status and what was piped. */
export async function runNode(args: string[], options: SpawnOptions = {}): Promise<{ status: number; output: string }> {
  const child = spawn(process.execPath, args, { cwd: ROOT, stdio: 'inherit', ...options });
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream?.setEncoding('utf8').on('data', (text: string) => (output += text));
  const [status] = (await once(child, 'close')) as [number | null];
  return { status: status ?? 1, output };
}
