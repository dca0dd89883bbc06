import { appendFileSync, statSync, truncateSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { GiB } from '../../core/base/limits';
import { linuxTree, warm, writeNoise } from './data';
import { median, remove, requireSame, Samples, type Sample } from './measure';
import { bupstash, floor, installed, kopia, restic, type Makers } from './peers';
import { mebibytes, printTable, seconds, times, type Settings } from './report';
import { holdfast, inTurn } from './tools';

const CASES = [
  '`linux-source-6.1`, first backup',
  'nothing changed',
  'one file edited',
  'its restore',
  '1 GiB of random data, backup',
  '1 GiB of random data, restore',
] as const;
const OURS: Makers = { Holdfast: holdfast, sealed: (folder) => holdfast(folder, { sealed: true }) };

/** Holdfast with its service on loopback, against peers that write to a local folder, and against the floor. */
export async function localSuite(settings: Settings): Promise<void> {
  const peers = settings.peers ? await installed({ restic, bupstash, kopia }) : {};
  const makers: Makers = settings.peers ? { ...OURS, ...peers, floor } : { Holdfast: holdfast };
  const { samples, sizes } = await compare(settings, makers);
  const [names, ours] = [Object.keys(makers), Object.keys(OURS)];
  const row = (what: string, of: (tool: string) => number, show: (value: number) => string) => {
    const best = settings.peers ? Math.min(...Object.keys(peers).map(of)) : NaN;
    return [what, ...names.map((tool) => show(of(tool))), ours.map((tool) => times(best / of(tool))).join(', ')];
  };
  const rows = CASES.map((what) => row(what, (tool) => samples.median(what, tool), seconds));
  rows.splice(
    1,
    0,
    row('its size in the store', (tool) => median(sizes.get(tool) ?? [NaN]), mebibytes),
  );
  printTable('On one machine', ['case', ...names, 'times better than the best peer: plain, sealed'], rows);
  printTable(
    'Peak memory',
    ['case', ...names, "Holdfast's service so far"],
    CASES.map((what) => [
      what,
      ...names.map((tool) => mebibytes(samples.median(what, tool, 'peakBytes'))),
      mebibytes(samples.median(what, 'Holdfast', 'servicePeakBytes')),
    ]),
  );
}

/** The same cases on the portable twin, in client and service, against the Rust helper. */
export function twinSuite(settings: Settings): Promise<void> {
  return versus(settings, 'portable twin', (folder) => holdfast(folder, { helper: 'portable' }));
}

/** The same cases with client and service held to one core, against all that the machine has. */
export function threadsSuite(settings: Settings): Promise<void> {
  console.log(`The default is ${availableParallelism()} cores.`);
  return versus(settings, 'one core', (folder) => holdfast(folder, { prefix: ['taskset', '--cpu-list', '0'] }));
}

async function versus(settings: Settings, name: string, make: Makers[string]): Promise<void> {
  const { samples } = await compare(settings, { default: holdfast, [name]: make });
  const rows = CASES.map((what) => {
    const [usual, other] = [samples.median(what, 'default'), samples.median(what, name)];
    return [what, seconds(usual), seconds(other), times(other / usual)];
  });
  printTable(`Default against ${name}`, ['case', 'default', name, 'times as long'], rows);
}

async function compare({ work, rounds }: Settings, makers: Makers) {
  const tree = await linuxTree();
  const [random, here, restored] = [join(work, 'random'), join(work, 'tool'), join(work, 'restored')];
  writeNoise(join(random, 'data'), 'random', GiB);
  const samples = new Samples();
  const sizes = new Map<string, number[]>();
  for (let round = 0; round < rounds; round++) {
    for (const [name, make] of inTurn(makers, round)) {
      const record = async (what: (typeof CASES)[number], timing: Promise<Sample>) =>
        samples.add(what, name, await timing);
      let tool = await make(join(here, 'tree'));
      await warm(tree);
      await record('`linux-source-6.1`, first backup', tool.backup(tree));
      await record('nothing changed', tool.backup(tree));
      await withEdit(join(tree, 'kernel/fork.c'), async () => {
        await record('one file edited', tool.backup(tree));
        await record('its restore', tool.restore(restored));
        if (name !== 'floor') await requireSame(tree, restored);
      });
      if (name === 'floor') await requireSame(tree, restored);
      sizes.set(name, [...(sizes.get(name) ?? []), await tool.close()]);
      await remove(restored, here);

      tool = await make(join(here, 'random'));
      await warm(random);
      await record('1 GiB of random data, backup', tool.backup(random));
      await record('1 GiB of random data, restore', tool.restore(restored));
      await requireSame(random, restored);
      await tool.close();
      await remove(restored, here);
    }
  }
  return { samples, sizes };
}

async function withEdit(file: string, act: () => Promise<void>): Promise<void> {
  const { size } = statSync(file);
  appendFileSync(file, '/* edited */\n');
  await act().finally(() => truncateSync(file, size));
}
