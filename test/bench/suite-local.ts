import { appendFileSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { GiB } from '../../core/base/limits';
import { linuxTree, warm, writeNoise } from './data';
import { median, remove, requireSame, Samples } from './measure';
import { against, mebibytes, printTable, seconds, type Settings } from './report';
import { borg, holdfast, inTurn, restic, type Tool } from './tools';

/** How many times better than the better of restic and borg. */
const TARGETS = {
  '`linux-source-6.1`, first backup': 2,
  'nothing changed': 4,
  'one file edited': 4,
  'its restore': 1.25,
  '1 GiB of random data, backup': 1.8,
  '1 GiB of random data, restore': 1.6,
};
const CASES = Object.keys(TARGETS) as (keyof typeof TARGETS)[];
const SIZE_TARGET = 1.1;

type Makers = Record<string, (folder: string) => Promise<Tool>>;

/** Holdfast with its service on loopback, against restic and borg writing to a local folder. */
export async function localSuite(settings: Settings): Promise<void> {
  const { samples, sizes } = await compare(settings, { Holdfast: holdfast, ...(settings.peers && { restic, borg }) });
  const names = ['Holdfast', 'restic', 'borg'];
  const ratio = (of: (tool: string) => number) => Math.min(of('restic'), of('borg')) / of('Holdfast');
  const size = (tool: string) => median(sizes.get(tool) ?? [NaN]);
  const rows = CASES.map((what) => [
    what,
    ...names.map(
      (tool) => `${seconds(samples.median(what, tool))}, ${mebibytes(samples.median(what, tool, 'peakBytes'))}`,
    ),
    against(
      ratio((tool) => samples.median(what, tool)),
      'at least',
      TARGETS[what],
    ),
    mebibytes(samples.median(what, 'Holdfast', 'servicePeakBytes')),
  ]);
  rows.splice(1, 0, [
    'its size in the store',
    ...names.map((tool) => mebibytes(size(tool))),
    against(ratio(size), 'at least', SIZE_TARGET),
    '',
  ]);
  printTable('On one machine: time and peak memory', ['case', ...names, 'times better', "service's peak so far"], rows);
}

/** The same cases in a sealed vault, against a plain one. */
export async function sealedSuite(settings: Settings): Promise<void> {
  await versus(
    settings,
    'sealed',
    (folder) => holdfast(folder, { sealed: true }),
    (ratio) => against(ratio, 'at most', 1.15),
  );
}

/** The same cases on the portable twin, in client and service, against the Rust helper. */
export async function twinSuite(settings: Settings): Promise<void> {
  await versus(
    settings,
    'portable twin',
    (folder) => holdfast(folder, { helper: 'portable' }),
    (ratio) => ratio.toFixed(1),
  );
}

async function versus(
  settings: Settings,
  name: string,
  make: Makers[string],
  show: (ratio: number) => string,
): Promise<void> {
  const { samples } = await compare(settings, { default: holdfast, [name]: make });
  const rows = CASES.map((what) => {
    const [usual, other] = [samples.median(what, 'default'), samples.median(what, name)];
    return [what, seconds(usual), seconds(other), show(other / usual)];
  });
  printTable(`Default against ${name}`, ['case', 'default', name, 'times as long'], rows);
}

async function compare(
  { work, rounds }: Settings,
  makers: Makers,
): Promise<{ samples: Samples; sizes: Map<string, number[]> }> {
  const [tree, random, here, restored] = [
    await linuxTree(),
    join(work, 'random'),
    join(work, 'tool'),
    join(work, 'restored'),
  ];
  writeNoise(join(random, 'data'), 'random', GiB);
  const samples = new Samples();
  const sizes = new Map<string, number[]>();
  for (let round = 0; round < rounds; round++) {
    for (const [name, make] of inTurn(makers, round)) {
      const record = async (what: (typeof CASES)[number], timing: ReturnType<Tool['backup']>) =>
        samples.add(what, name, await timing);
      let tool = await make(join(here, 'tree'));
      await warm(tree);
      await record('`linux-source-6.1`, first backup', tool.backup(tree));
      await record('nothing changed', tool.backup(tree));
      await withEdit(join(tree, 'kernel/fork.c'), async () => {
        await record('one file edited', tool.backup(tree));
        await record('its restore', tool.restore(restored));
        await requireSame(tree, restored);
      });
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
