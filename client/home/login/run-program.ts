import { spawn, type SpawnOptions } from 'node:child_process';
import { systemCode } from '../../../core/base/errors';
import { toUtf8 } from '../../../core/base/text-file';
import { formatDuration } from '../../../core/base/units';

const LONGEST_OUTPUT = 64 * 1024;

export interface ProgramOptions extends Pick<SpawnOptions, 'cwd' | 'env' | 'shell'> {
  /** Secrets go in here: other users can see arguments. */
  input?: string;
  timeout: number;
}

/** What a program that holds secrets prints. Rejects with the program's own complaint. */
export function runProgram(file: string, args: string[], { input, timeout, ...rest }: ProgramOptions): Promise<string> {
  return new Promise((resolve, reject) => {
    const child = spawn(file, args, { ...rest, windowsHide: true, stdio: 'pipe' });
    const [output, complaint]: [Buffer[], Buffer[]] = [[], []];
    let length = 0;
    const fail = (why: string) => {
      clearTimeout(timer);
      child.kill();
      // A child of the program may hold the pipes open.
      for (const pipe of [child.stdout, child.stderr]) pipe.destroy();
      reject(new Error(why));
    };
    const timer = setTimeout(() => fail(`it did not answer for ${formatDuration(timeout)}`), timeout);
    const gather = (parts: Buffer[]) => (part: Buffer) =>
      (length += part.length) > LONGEST_OUTPUT ? fail('it printed far more than a secret') : parts.push(part);
    child.stdout.on('data', gather(output));
    child.stderr.on('data', gather(complaint));
    child.stdin.on('error', () => {}).end(input);
    child.on('error', (error) => fail(systemCode(error) === 'ENOENT' ? `${file} is not installed` : error.message));
    child.on('close', (status, signal) => {
      const said = Buffer.concat(complaint).toString().trim().split(/\r?\n/)[0]!.replace(/\.$/, '');
      if (status !== 0) return fail(said || `it ended with ${signal ?? `status ${status}`}`);
      clearTimeout(timer);
      resolve(toUtf8(Buffer.concat(output)).toString());
    });
  });
}
