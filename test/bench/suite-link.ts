import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { KiB, MiB } from '../../core/base/limits';
import { linuxTree, seededBelow, warm, writeNoise } from './data';
import { LINK, startSsh } from './link';
import { remove, requireSame, run, Samples } from './measure';
import { against, mebibytes, printTable, seconds, type Settings } from './report';
import { holdfast, inTurn, restic, rsync, type Tool } from './tools';

interface Step {
  name: string;
  /** How many times faster than rsync. */
  target: number;
  change(folder: string): unknown;
  /** Also time a restore of the result, under this name. */
  restore?: string;
}

const times = (count: number, act: (n: number) => void) => Array.from({ length: count }, (_, n) => act(n));

/** Each story starts with empty stores, and its steps build on each other. */
const STORIES: Step[][] = [
  [
    {
      name: '100 MiB, fresh',
      target: 1.15,
      change: (at) => writeNoise(`${at}/file`, 'file', 100 * MiB),
      restore: '100 MiB',
    },
    {
      name: 'the same file, half of it new',
      target: 1.4,
      change: (at) => writeNoise(`${at}/file`, 'half', 50 * MiB, 50 * MiB),
    },
  ],
  [
    { name: '90 MiB image, fresh', target: 1.2, change: (at) => writeNoise(`${at}/disk.img`, 'image', 90 * MiB) },
    {
      name: 'that image, one run of 10% changed',
      target: 2,
      change: (at) => writeNoise(`${at}/disk.img`, 'run', 9 * MiB, 40 * MiB),
    },
    {
      name: 'that image, 100 scattered 4 KiB writes',
      target: 1.3,
      change: (at) =>
        times(100, (n) =>
          writeNoise(`${at}/disk.img`, `write ${n}`, 4 * KiB, 4 * KiB * seededBelow(`at ${n}`, 90 * 256)),
        ),
    },
  ],
  [
    {
      name: '100 files of 1 MiB, fresh',
      target: 1.15,
      change: (at) => times(100, (n) => writeNoise(`${at}/${n}`, `file ${n}`, MiB)),
    },
    {
      name: 'those files, 10 changed',
      target: 1.85,
      change: (at) => times(10, (n) => writeNoise(`${at}/${10 * n}`, `new ${n}`, MiB)),
    },
  ],
  [
    {
      name: "the kernel's `fs/` folder, fresh",
      target: 1.6,
      change: async (at) => run(['cp', '-a', join(await linuxTree(), 'fs'), at]),
      restore: '`fs/`',
    },
  ],
];

export async function linkSuite({ work, rounds, peers }: Settings): Promise<void> {
  const ssh = await startSsh(join(work, 'ssh'));
  const samples = new Samples();
  const makers = {
    Holdfast: (at: string) => holdfast(at, { linked: true }),
    ...(peers && { rsync, restic: (at: string) => restic(at, { linked: true }) }),
  };
  try {
    for (let round = 0; round < rounds; round++) {
      for (const story of STORIES) {
        const here = join(work, 'story');
        const tools: [string, Tool][] = [];
        for (const [name, make] of inTurn(makers, round)) tools.push([name, await make(join(here, name), ssh)]);
        for (const step of story) await play(step, here, tools, samples);
        for (const [, tool] of tools) await tool.close();
        await remove(here);
      }
    }
  } finally {
    ssh.stop();
  }
  report(samples);
}

async function play(step: Step, here: string, tools: [string, Tool][], samples: Samples): Promise<void> {
  const [source, restored] = [join(here, 'source'), join(here, 'restored')];
  // rsync takes a file whose size and whole seconds are the same to be unchanged.
  await sleep(1000);
  await step.change(source);
  await warm(source);
  for (const [name, tool] of tools) samples.add(step.name, name, await tool.backup(source));
  for (const [name, tool] of tools) {
    const restore = await tool.restore(restored);
    if (step.restore) samples.add(step.restore, name, restore);
    await requireSame(source, restored);
    await remove(restored);
  }
}

function report(samples: Samples): void {
  const names = ['Holdfast', 'rsync', 'restic'];
  const cells = (what: string) =>
    names.map(
      (tool) => `${seconds(samples.median(what, tool))}, ${mebibytes(samples.median(what, tool, 'wireBytes'))}`,
    );
  const steps = STORIES.flat();
  printTable(
    'Backup over the link: time and bytes on the wire',
    ['case', ...names, 'times faster than rsync', 'client memory'],
    steps.map(({ name, target }) => [
      name,
      ...cells(name),
      against(samples.median(name, 'rsync') / samples.median(name, 'Holdfast'), 'at least', target),
      mebibytes(samples.median(name, 'Holdfast', 'peakBytes')),
    ]),
  );
  printTable(
    'Restore over the link',
    ['case', ...names, 'Holdfast against 1.15 × its bytes + 0.5 s'],
    steps
      .flatMap(({ restore }) => restore ?? [])
      .map((what) => {
        const needed = (8 * samples.median(what, 'Holdfast', 'wireBytes')) / LINK.bitsPerSecond;
        return [
          what,
          ...cells(what),
          against(samples.median(what, 'Holdfast'), 'at most', 1.15 * needed + 0.5, seconds),
        ];
      }),
  );
}
