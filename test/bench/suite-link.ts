import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { KiB, MiB } from '../../core/base/limits';
import { linuxTree, seededBelow, warm, writeNoise } from './data';
import { serveRsync } from './link';
import { remove, requireSame, run, Samples } from './measure';
import { installed, restic, rsync } from './peers';
import { mebibytes, printTable, seconds, times, type Settings } from './report';
import { holdfast, inTurn, type Tool } from './tools';

interface Step {
  name: string;

  change(folder: string): unknown;
  /** Also time a restore of the result, under this name. */
  restore?: string;
}

const repeat = (count: number, act: (n: number) => void) => Array.from({ length: count }, (_, n) => act(n));

/** Each story starts with empty stores, and its steps build on each other. */
const STORIES: Step[][] = [
  [
    {
      name: '100 MiB, fresh',
      change: (at) => writeNoise(`${at}/file`, 'file', 100 * MiB),
      restore: 'restore of 100 MiB',
    },
    {
      name: 'the same file, half of it new',
      change: (at) => writeNoise(`${at}/file`, 'half', 50 * MiB, 50 * MiB),
    },
  ],
  [
    { name: '90 MiB image, fresh', change: (at) => writeNoise(`${at}/disk.img`, 'image', 90 * MiB) },
    {
      name: 'that image, one run of 10% changed',
      change: (at) => writeNoise(`${at}/disk.img`, 'run', 9 * MiB, 40 * MiB),
    },
    {
      name: 'that image, 100 scattered 4 KiB writes',
      change: (at) =>
        repeat(100, (n) =>
          writeNoise(`${at}/disk.img`, `write ${n}`, 4 * KiB, 4 * KiB * seededBelow(`at ${n}`, 90 * 256)),
        ),
    },
  ],
  [
    {
      name: '100 files of 1 MiB, fresh',
      change: (at) => repeat(100, (n) => writeNoise(`${at}/${n}`, `file ${n}`, MiB)),
    },
    {
      name: 'those files, 10 changed',
      change: (at) => repeat(10, (n) => writeNoise(`${at}/${10 * n}`, `new ${n}`, MiB)),
    },
  ],
  [
    {
      name: "the kernel's `fs/` folder, fresh",
      change: async (at) => run(['cp', '-a', join(await linuxTree(), 'fs'), at]),
      restore: 'restore of `fs/`',
    },
  ],
];

export async function linkSuite({ work, rounds, peers }: Settings): Promise<void> {
  const daemon = await serveRsync(work);
  const samples = new Samples();
  const others = { rsync: (at: string) => rsync(at, daemon), restic: (at: string) => restic(at, { linked: true }) };
  const makers = { Holdfast: (at: string) => holdfast(at, { linked: true }), ...(peers && (await installed(others))) };
  try {
    for (let round = 0; round < rounds; round++) {
      for (const story of STORIES) {
        const here = join(work, 'story');
        const tools: [string, Tool][] = [];
        for (const [name, make] of inTurn(makers, round)) tools.push([name, await make(join(here, name))]);
        for (const step of story) await play(step, here, tools, samples);
        for (const [, tool] of tools) await tool.close();
        await remove(here);
      }
    }
  } finally {
    daemon.stop();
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
  const row = (what: string) => [
    what,
    ...cells(what),
    times(samples.median(what, 'Holdfast') / samples.median(what, 'rsync')),
  ];
  const steps = STORIES.flat();
  printTable(
    'Over the link: time and bytes on the wire',
    ['case', ...names, 'times as long as rsync'],
    [...steps.map(({ name }) => name), ...steps.flatMap(({ restore }) => restore ?? [])].map(row),
  );
}
