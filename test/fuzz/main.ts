/** `main.ts SEED ROUNDS` feeds each parser that many inputs, and prints what came of them. The caller caps its memory. */
import { readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HoldfastError } from '../../core/base/errors';
import { KiB } from '../../core/base/limits';
import { seeded } from '../support/seeded';
import { mutate } from './mutate';
import { fuzzTargets, type Target } from './targets';

/** Of the process, so that a busy machine does not count. */
const MOST_CPU_MILLISECONDS = 2000;
const MOST_KEPT = 200;

const cpuMilliseconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;

async function fuzz(name: string, target: Target, seed: string, rounds: number) {
  const random = seeded(`${seed}/${name}`);
  const inputs = [...target.seeds];
  const outcomes = new Set<string>();
  const counts = { taken: 0, refused: 0 };
  // A parser that refused even this would be tried on little but its first check.
  await target.parse(target.seeds[0]!);
  for (let round = 0; round < rounds; round++) {
    const input = mutate(random, random.pick(random.chance(50) ? target.seeds : inputs)!, target.longest);
    const began = cpuMilliseconds();
    let outcome = 'taken';
    try {
      try {
        await target.parse(input);
      } catch (error) {
        if (!(error instanceof HoldfastError) || error.code === 'internal') throw error;
        outcome = error.message.replace(/".*"|\(.*\)|[0-9a-f]{64}|\d+/gs, '');
      }
      if (cpuMilliseconds() - began > MOST_CPU_MILLISECONDS) throw new Error('It took too long.');
    } catch (error) {
      const file = join(tmpdir(), `holdfast-fuzz-${name}-${seed}-${round}`);
      writeFileSync(file, input);
      throw new Error(`The parser "${name}" failed on ${file}.`, { cause: error });
    }
    counts[outcome === 'taken' ? 'taken' : 'refused']++;
    // An input that reached a new refusal has reached new code, and is a good start for more.
    if (!outcomes.has(outcome) && inputs.length < MOST_KEPT && input.length < 64 * KiB) inputs.push(input);
    outcomes.add(outcome);
  }
  return { name, ...counts, outcomes: outcomes.size };
}

async function main([seed = '1', rounds = '1000']: string[]): Promise<void> {
  const targets = [];
  for (const [name, target] of Object.entries(await fuzzTargets())) {
    targets.push(await fuzz(name, target, seed, Number(rounds)));
  }
  const peakBytes = KiB * Number(/VmHWM:\s*(\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))![1]);
  console.log(JSON.stringify({ targets, peakBytes }));
}

main(process.argv.slice(2)).catch((error: unknown) => {
  console.error(error);
  process.exit(1);
});
