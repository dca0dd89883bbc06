import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { serviceDestination } from '../../client/backup/destination';
import { connect } from '../../client/connect';
import type { Connection } from '../../client/connection';
import { fileHistory } from '../../client/history/file-history';
import { frameOf } from '../../core/frame';
import { GiB } from '../../core/limits';
import { encodePack } from '../../core/pack';
import { linuxTree, writeNoise } from './data';
import { median, percentile } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';
import { startSaver, type Saver } from './saver';
import { holdfastCommand, startService } from './tools';

type Service = Awaited<ReturnType<typeof startService>>;

const SAVED_FILE = 'drivers/net/ethernet/intel/e1000/e1000_main.c';
const CLIENTS = 50;

/** What someone who types and saves notices. */
export async function savesSuite({ work, rounds }: Settings): Promise<void> {
  const service = await startService(join(work, 'store'));
  const tree = await linuxTree();
  const original = readFileSync(join(tree, SAVED_FILE));
  const saver = await startSaver(service, join(work, 'home'), tree, 'linux');
  let edits = 0;
  const saveOften = async () => {
    const saves = [];
    for (let n = 0; n < 50; n++) {
      await sleep(100);
      saves.push(await saver.save(SAVED_FILE, `/* edit ${edits++} */\n${original.toString()}`));
    }
    return {
      time: median(saves.map((save) => save.milliseconds)),
      requests: Math.max(...saves.map((save) => save.result.stats.requests)),
    };
  };
  try {
    const small = await saveOften();
    console.error(`  a save: ${milliseconds(small.time)}`);
    const history = await timeHistory(service, work, rounds);
    console.error(`  a history: ${milliseconds(history)}`);
    const crowd = await timeCrowd(service, work);
    console.error(`  a crowd: ${JSON.stringify(crowd)}`);
    await fillCatalog(saver.connection, 5_000_000);
    const large = await saveOften();
    printTable(
      'Saves',
      ['case', 'result'],
      [
        ['a save in `linux-source-6.1` is durable, median of 50', against(small.time, 'at most', 50, milliseconds)],
        ['requests for it', against(small.requests, 'at most', 1, String)],
        [
          'the same with five million more objects in the catalog',
          against(large.time, 'at most', 2 * small.time, milliseconds),
        ],
        [
          "one file's history among 10,000 snapshots, on a new connection",
          against(history, 'at most', 200, milliseconds),
        ],
        [
          `${CLIENTS} clients that each save once a second, 99th percentile`,
          against(crowd.steady, 'at most', 250, milliseconds),
        ],
        ['the same beside an upload at full speed', against(crowd.busy, 'at most', 250, milliseconds)],
        [
          `${CLIENTS} clients that save in the same instant, 99th percentile`,
          against(crowd.together, 'at most', 250, milliseconds),
        ],
      ],
    );
  } finally {
    await saver.close();
    writeFileSync(join(tree, SAVED_FILE), original);
    await service.stop();
  }
}

/** Every tenth of 10,000 real saves is of the file whose history is opened. */
async function timeHistory(service: Service, work: string, rounds: number): Promise<number> {
  const saver = await startSaver(service, join(work, 'home'), join(work, 'history'), 'history');
  for (let n = 0; n < 10_000; n++) await saver.save(`file-${n % 10}`, `version ${n}`);
  await saver.close();
  const times: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const connection = await connect({ server: service.url, apiKey: service.apiKey, home: join(work, 'home') });
    const started = performance.now();
    const versions = await fileHistory(connection, 'history', 'file-0');
    times.push(performance.now() - started);
    connection.close();
    if (versions.length !== 1000) throw new Error(`The history has ${versions.length} versions, not 1000.`);
  }
  return median(times);
}

/** The clients have a connection each, and share this one process. Any failed save ends the benchmark. */
async function timeCrowd(service: Service, work: string): Promise<Record<'steady' | 'busy' | 'together', number>> {
  const savers: Saver[] = [];
  for (let n = 0; n < CLIENTS; n++)
    savers.push(await startSaver(service, join(work, 'home'), join(work, `client-${n}`), `client-${n}`));
  let saves = 0;
  const slowest = async (spread: number, goOn: (second: number) => boolean) => {
    const times: number[] = [];
    for (let second = 0; goOn(second); second++) {
      const round = savers.map(async (saver, n) => {
        await sleep((spread * n) / CLIENTS);
        times.push((await saver.save('file', `save ${saves++}\n`.repeat(500))).milliseconds);
      });
      await Promise.all([...round, sleep(1000)]);
    }
    return percentile(times, 0.99);
  };
  try {
    const together = await slowest(0, (second) => second < 10);
    const steady = await slowest(1000, (second) => second < 10);
    writeNoise(join(work, 'upload/data'), 'upload', 3 * GiB);
    let uploading = true;
    const upload = holdfastCommand(service, join(work, 'home'))('backup', join(work, 'upload')).finally(
      () => (uploading = false),
    );
    const [busy] = await Promise.all([slowest(1000, () => uploading), upload]);
    return { steady, busy, together };
  } finally {
    await Promise.all(savers.map((saver) => saver.close()));
  }
}

/** Uploads tiny chunks through the API. */
async function fillCatalog({ codec, transport }: Connection, objects: number): Promise<void> {
  const perPack = 50_000;
  for (let first = 0; first < objects; first += perPack) {
    const chunks = Array.from({ length: perPack }, (_, n) => Buffer.from(`filler ${first + n}`));
    const frame = await frameOf(
      codec,
      chunks.map((bytes) => ({ id: codec.helper.hash(bytes), bytes })),
    );
    await serviceDestination(transport).putPack(encodePack(codec.helper, [frame]), {});
  }
}
