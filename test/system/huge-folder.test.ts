import { linkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { KiB } from '../../core/base/limits';
import { createCli } from '../support/cli';
import { peakMemory } from '../support/peak-memory';
import { scratch } from '../support/scratch';

it('sends a few KiB for one change among 200,000 files in one folder', async () => {
  const folder = scratch();
  // Most are hard links, which are quick to make and as large in a listing.
  for (let n = 0; n < 200_000; n++) {
    if (n % 20 === 0 || n === 123_457) writeFileSync(join(folder, `file-${n}`), `content ${n}`);
    else linkSync(join(folder, `file-${n - (n % 20)}`), join(folder, `file-${n}`));
  }
  await sleep(60);
  const cli = createCli();
  const { env } = await cli.serve();
  const memory = peakMemory();
  const backUp = () => cli.json(['backup', folder], { env: { ...env, ...memory.env } });
  await backUp();
  expect(memory.mebibytes()).toBeLessThan(400);

  writeFileSync(join(folder, 'file-123457'), 'changed');
  const { stats, snapshot } = await backUp();
  expect([stats.filesRead, snapshot.totals.files]).toEqual([1, 200_000]);
  expect(stats.bytesSent).toBeLessThan(16 * KiB);
  expect(memory.mebibytes()).toBeLessThan(400);
});
