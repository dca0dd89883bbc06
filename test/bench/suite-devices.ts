import { readFileSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { GiB, MiB } from '../../core/base/limits';
import { loadHelper } from '../../native/load';
import { warm, writeNoise } from './data';
import { median, remove, run, Samples, timed } from './measure';
import { against, mebibytes, printTable, seconds, type Settings } from './report';
import { holdfastCommand, startService } from './tools';

const DEVICE_BYTES = 4 * GiB;
const SPARSE = { size: 100 * GiB, stretches: 100 };
const BLOCK = 4 * MiB;
const TARGETS = { share: 0.8, seconds: 10, memory: 400 * MiB };
const [FIRST, UNCHANGED, IMAGE] = [
  'a 4 GiB device, first backup',
  'unchanged',
  'a 100 GiB sparse image with 100 MiB of data',
];

/** A loop device of its own, and a sparse image. Needs root. */
export async function devicesSuite({ work, rounds }: Settings): Promise<void> {
  const [disk, sparse] = [join(work, 'disk/disk.img'), join(work, 'sparse.img')];
  writeNoise(disk, 'disk', DEVICE_BYTES);
  for (let at = 0; at < SPARSE.stretches; at++)
    writeNoise(sparse, `sparse ${at}`, MiB, (at * SPARSE.size) / SPARSE.stretches);
  truncateSync(sparse, SPARSE.size);
  const samples = new Samples();
  const hashRates: number[] = [];
  const device = (await run(['losetup', '--find', '--show', '--read-only', disk])).stdout.trim();
  try {
    for (let round = 0; round < rounds; round++) {
      const service = await startService(join(work, 'round/store'));
      try {
        const holdfast = holdfastCommand(service, join(work, 'round/home'));
        samples.add(FIRST, 'Holdfast', await holdfast('backup', device));
        await warm(join(work, 'disk'));
        samples.add(
          UNCHANGED,
          'dd',
          await timed(['dd', `if=${device}`, 'of=/dev/null', `bs=${BLOCK}`, 'iflag=direct']),
        );
        samples.add(UNCHANGED, 'Holdfast', await holdfast('backup', device));
        samples.add(IMAGE, 'Holdfast', await holdfast('backup', sparse));
        hashRates.push(await chunkAndHashRate(work));
      } finally {
        await service.stop();
        await remove(join(work, 'round'));
      }
    }
  } finally {
    await run(['losetup', '--detach', device]);
  }
  report(samples, median(hashRates));
}

/** The helper alone, on blocks that are in memory. */
async function chunkAndHashRate(work: string): Promise<number> {
  const helper = await loadHelper();
  writeNoise(join(work, 'sample'), 'sample', 256 * MiB);
  const data = readFileSync(join(work, 'sample'));
  const started = performance.now();
  for (let done = 0; done < DEVICE_BYTES; done += BLOCK) {
    const at = done % data.length;
    await helper.cut(data.subarray(at, at + BLOCK), { last: true, afterZeros: false }, {});
  }
  return DEVICE_BYTES / ((performance.now() - started) / 1000);
}

function report(samples: Samples, hashRate: number): void {
  const rate = (tool: string) => DEVICE_BYTES / samples.median(UNCHANGED, tool);
  const perSecond = (bytes: number) => `${mebibytes(bytes)}/s`;
  printTable(
    'Reading an unchanged device',
    ['Holdfast', '`dd iflag=direct`', "the helper's chunk and hash", 'share of the slower'],
    [
      [
        ...[rate('Holdfast'), rate('dd'), hashRate].map(perSecond),
        against(rate('Holdfast') / Math.min(rate('dd'), hashRate), 'at least', TARGETS.share),
      ],
    ],
  );
  const rows = [FIRST, UNCHANGED, IMAGE].map((what) => {
    const time = samples.median(what, 'Holdfast');
    return [
      what,
      what === IMAGE ? against(time, 'at most', TARGETS.seconds, seconds) : seconds(time),
      against(samples.median(what, 'Holdfast', 'peakBytes'), 'at most', TARGETS.memory, mebibytes),
    ];
  });
  printTable('Devices and images', ['case', 'time', 'peak memory'], rows);
}
