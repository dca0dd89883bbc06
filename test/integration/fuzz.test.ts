import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { MiB } from '../../core/base/limits';

const { HOLDFAST_SEED = '1', HOLDFAST_FUZZ_ROUNDS = '1000' } = process.env;
/** The kernel ends a parser that never returns. */
const CPU_SECONDS = 30 + Math.ceil(Number(HOLDFAST_FUZZ_ROUNDS) / 20);

it(
  'every parser takes or refuses altered input, within a cap on memory and on processor time',
  { timeout: 0 },
  async () => {
    const node = [process.execPath, '--max-old-space-size=128', '--import', 'tsx'];
    const fuzzer = [join(__dirname, '../fuzz/main.ts'), HOLDFAST_SEED, HOLDFAST_FUZZ_ROUNDS];
    const capped = ['-c', `ulimit -t ${CPU_SECONDS} && exec "$@"`, 'sh', ...node, ...fuzzer];
    const { targets, peakBytes } = JSON.parse((await promisify(execFile)('sh', capped)).stdout);
    // Buffers lie outside the heap.
    expect(peakBytes).toBeLessThan(512 * MiB);
    for (const { name, outcomes } of targets) expect(outcomes, name).toBeGreaterThan(1);
  },
);
