import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';

export interface Command {
  env?: Record<string, string>;
  cwd?: string;
}

export interface Sample {
  seconds: number;
  peakBytes: number;
  /** Of the service, for Holdfast. */
  servicePeakBytes?: number;
  wireBytes?: number;
  stolen?: string;
}

/** Rejects unless the command succeeds. */
export async function run(
  [program, ...args]: string[],
  { env, cwd }: Command = {},
): Promise<{ stdout: string; stderr: string }> {
  const child = spawn(program!, args, { cwd, env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text: string) => (output[name] += text));
  const [status] = (await once(child, 'close')) as [number | null];
  if (status !== 0)
    throw new Error(
      `${program} ${args.join(' ')} exited with ${status}:\n${output.stderr}${output.stdout.slice(0, 2000)}`,
    );
  return output;
}

/** Gives the share of CPU time that a virtual machine's host has withheld since this call. Over a few percent spoils a run. */
export function watchSteal(): () => string {
  const ticks = () => {
    const all = readFileSync('/proc/stat', 'latin1').split(/\s+/, 9).slice(1).map(Number);
    return { stolen: all[7]!, total: all.reduce((sum, count) => sum + count) };
  };
  const before = ticks();
  return () => {
    const now = ticks();
    return `${Math.round((100 * (now.stolen - before.stolen)) / (now.total - before.total))}%`;
  };
}

/** Times a command and the `sync` after it, so that no tool gains from data that is only in memory. */
export async function timed(command: string[], options?: Command): Promise<Sample> {
  await run(['sync']);
  const stolen = watchSteal();
  const started = performance.now();
  const { stderr } = await run(['/usr/bin/time', '-f', 'peak %M', ...command], options);
  await run(['sync']);
  return {
    seconds: (performance.now() - started) / 1000,
    peakBytes: 1024 * Number(/peak (\d+)\s*$/.exec(stderr)![1]),
    stolen: stolen(),
  };
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))]!;
}

export function median(values: readonly number[]): number {
  return percentile(values, 0.5);
}

/** Samples by case and tool, over all rounds. */
export class Samples {
  private readonly all = new Map<string, Sample[]>();

  add(what: string, tool: string, sample: Sample): void {
    this.all.set(`${what}/${tool}`, [...(this.all.get(`${what}/${tool}`) ?? []), sample]);
    console.error(`  ${what}, ${tool}: ${sample.seconds.toFixed(2)} s, ${sample.stolen} stolen`);
  }

  /** NaN for a tool that did not run. */
  median(what: string, tool: string, field: Exclude<keyof Sample, 'stolen'> = 'seconds'): number {
    return median(this.all.get(`${what}/${tool}`)?.map((sample) => sample[field] ?? NaN) ?? [NaN]);
  }
}

export async function requireSame(original: string, restored: string): Promise<void> {
  await run(['diff', '--recursive', '--no-dereference', '--brief', original, restored]);
}

export async function sizeOnDisk(folder: string): Promise<number> {
  return parseInt((await run(['du', '--summarize', '--bytes', folder])).stdout);
}

export async function remove(...paths: string[]): Promise<void> {
  await run(['rm', '-rf', ...paths]);
}
