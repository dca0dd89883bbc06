import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { GiB } from '../../core/base/limits';
import { SECOND } from '../../core/base/units';
import { writeNoise } from './data';
import { median, percentile, run } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';
import { startSaver, type Save, type Saver } from './saver';
import { holdfastCommand, startService } from './tools';

const CLIENTS = 50;
const SECONDS = 10;

/** The clients have a folder and a connection each, and share this one process. Any failed save ends the benchmark. */
export async function crowdSuite({ work }: Settings): Promise<void> {
  const [home, large] = [join(work, 'home'), join(work, 'upload')];
  const service = await startService(join(work, 'store'));
  const savers: Saver[] = [];
  const rows: string[][] = [];
  let edits = 0;
  /** Each client saves once a second, and their saves lie `spread` apart from first to last. */
  const measure = async (name: string, spread: number, goOn = (second: number) => second < SECONDS) => {
    const saves: Save[] = [];
    for (let second = 0; goOn(second); second++) {
      const round = savers.map(async (saver, n) => {
        await sleep((spread * n) / CLIENTS);
        saves.push(await saver.save('file', `save ${edits++}\n`.repeat(500)));
      });
      await Promise.all([...round, sleep(SECOND)]);
    }
    const cells = (['milliseconds', 'requestMilliseconds'] as const).flatMap((part) => {
      const times = saves.map((save) => save[part]);
      return [milliseconds(median(times)), against(percentile(times, 0.99), 'at most', 250, milliseconds)];
    });
    rows.push([name, String(saves.length), ...cells]);
  };
  const besideUpload = async (name: string, spread: number) => {
    writeNoise(join(large, 'data'), name, 2 * GiB);
    await run(['sync']);
    let uploading = true;
    const upload = holdfastCommand(service, home)('backup', large).finally(() => (uploading = false));
    await Promise.all([measure(name, spread, () => uploading), upload]);
  };
  try {
    for (let n = 0; n < CLIENTS; n++)
      savers.push(await startSaver(service, home, join(work, `client-${n}`), `client-${n}`));
    await measure('spread over each second', SECOND);
    await measure('all in the same instant', 0);
    await besideUpload('spread, beside an upload at full speed', SECOND);
    await besideUpload('in the same instant, beside an upload', 0);
  } finally {
    await Promise.all(savers.map((saver) => saver.close()));
    await service.stop();
  }
  printTable(
    `${CLIENTS} clients that each save once a second`,
    ['their saves come', 'saves', 'whole save, median', '99th percentile', 'its request, median', '99th percentile'],
    rows,
  );
}
