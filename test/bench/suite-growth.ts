import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { GiB, MiB } from '../../core/base/limits';
import { warm, writeNoise } from './data';
import { remove, requireSame, Samples } from './measure';
import { against, mebibytes, printTable, seconds, type Settings } from './report';
import { holdfast } from './tools';

const MEMORY_TARGET = 600 * MiB;
const GROWTH_TARGET = 12;

const DATA: Record<string, (folder: string, scale: number) => void> = {
  '80,000 files, then 800,000': (folder, scale) => {
    for (let group = 0; group < 2000 * scale; group++) {
      const inner = join(folder, `${Math.floor(group / 50)}`, `${group}`);
      mkdirSync(inner, { recursive: true });
      for (let n = 0; n < 40; n++)
        writeFileSync(join(inner, `file-${n}.txt`), `line of file ${n} in group ${group}\n`.repeat(5 + n));
    }
  },
  '1 GiB, then 10 GiB': (folder, scale) => writeNoise(join(folder, 'data'), 'growth', scale * GiB),
};
const STEPS = ['first backup', 'nothing changed', 'restore'];

/** Ten times the files and ten times the bytes. */
export async function growthSuite({ work, rounds }: Settings): Promise<void> {
  const [source, restored, here] = [join(work, 'source'), join(work, 'restored'), join(work, 'tool')];
  const samples = new Samples();
  for (const [data, write] of Object.entries(DATA)) {
    for (const scale of [1, 10]) {
      write(source, scale);
      for (let round = 0; round < rounds; round++) {
        const tool = await holdfast(here);
        await warm(source);
        samples.add(`${data}: first backup`, `×${scale}`, await tool.backup(source));
        samples.add(`${data}: nothing changed`, `×${scale}`, await tool.backup(source));
        samples.add(`${data}: restore`, `×${scale}`, await tool.restore(restored));
        await requireSame(source, restored);
        await tool.close();
        await remove(restored, here);
      }
      await remove(source);
    }
  }
  const rows = Object.keys(DATA).flatMap((data) =>
    STEPS.map((step) => {
      const what = `${data}: ${step}`;
      const [small, large] = [samples.median(what, '×1'), samples.median(what, '×10')];
      const memory = (['peakBytes', 'servicePeakBytes'] as const).map((field) =>
        against(samples.median(what, '×10', field), 'at most', MEMORY_TARGET, mebibytes),
      );
      return [what, seconds(small), seconds(large), against(large / small, 'at most', GROWTH_TARGET), ...memory];
    }),
  );
  printTable('Growth', ['case', '×1', '×10', 'times as long', 'client memory', 'service memory'], rows);
}
