import { readdirSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { GiB } from '../../core/base/limits';
import { bodySizeOf, withParity } from '../../core/format/parity';
import { LARGEST_PACK } from '../../core/format/stored-pack';
import { loadHelper } from '../../native/load';
import { warm, writeNoise } from './data';
import { median, remove } from './measure';
import { against, printTable, type Settings } from './report';
import { holdfast } from './tools';

const percent = (share: number) => `${(100 * share).toFixed(1)}%`;

/** Parity cannot be turned off, so it is computed again for the packs of a backup, and that is timed beside the backup. */
export async function paritySuite({ work, rounds }: Settings): Promise<void> {
  const [source, place, helper] = [join(work, 'random'), join(work, 'tool'), await loadHelper()];
  writeNoise(join(source, 'data'), 'random', GiB);
  const [space, time]: [number[], number[]] = [[], []];
  for (let round = 0; round < rounds; round++) {
    const tool = await holdfast(place);
    await warm(source);
    const backup = await tool.backup(source).finally(() => tool.close());
    const total = { files: 0, bodies: 0, seconds: 0 };
    // The service reuses its buffers too. New ones would add the collector's work to the time.
    const buffer = Buffer.alloc(LARGEST_PACK);
    for (const name of readdirSync(place, { recursive: true, encoding: 'utf8' })) {
      if (!name.endsWith('.pack')) continue;
      const handle = await open(join(place, name));
      const { bytesRead } = await handle.read(buffer).finally(() => handle.close());
      const file = buffer.subarray(0, bytesRead);
      const body = file.subarray(0, bodySizeOf(file.length)!);
      const started = performance.now();
      await withParity(helper, [body]);
      total.seconds += (performance.now() - started) / 1000;
      total.files += file.length;
      total.bodies += body.length;
    }
    space.push(total.files / total.bodies - 1);
    time.push(total.seconds / backup.seconds);
    await remove(place);
  }
  printTable(
    'Parity, in a backup of 1 GiB of random data',
    ['case', 'result'],
    [
      ['more space', against(median(space), 'at most', 0.02, percent)],
      ["time to compute it on one thread, as a share of the backup's", against(median(time), 'at most', 0.05, percent)],
    ],
  );
}
