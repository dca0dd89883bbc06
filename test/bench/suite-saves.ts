import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from '../../client/api/index';
import { frameOf } from '../../core/format/frame';
import { encodePack } from '../../core/format/pack';
import { linuxTree } from './data';
import { median } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';
import { startSaver, type Saver } from './saver';
import { startService } from './tools';

const SAVED_FILE = 'drivers/net/ethernet/intel/e1000/e1000_main.c';
const FILLERS = 5_000_000;
const FILLERS_A_PACK = 50_000;

/** What someone who types and saves notices. */
export function savesSuite({ work }: Settings): Promise<void> {
  return inLinuxTree(work, async (saveOften) => {
    const { kept, time, requests } = await saveOften();
    printTable(
      'A save in `linux-source-6.1`',
      ['case', 'result'],
      [
        ['until it is durable on this machine, median of 50', milliseconds(kept)],
        ['until it is durable on the service', against(time, 'at most', 50, milliseconds)],
        ['requests for it', against(requests, 'at most', 1, String)],
      ],
    );
  });
}

export function catalogSuite({ work }: Settings): Promise<void> {
  return inLinuxTree(work, async (saveOften, { connection }) => {
    const small = await saveOften();
    await fillCatalog(connection);
    const large = await saveOften();
    printTable(
      'A save in `linux-source-6.1`, median of 50',
      ['the catalog holds', 'time'],
      [
        ['that tree', milliseconds(small.time)],
        ['five million more objects', against(large.time, 'at most', 2 * small.time, milliseconds)],
      ],
    );
  });
}

type SaveOften = () => Promise<{ kept: number; time: number; requests: number }>;

async function inLinuxTree(work: string, use: (saveOften: SaveOften, saver: Saver) => Promise<void>): Promise<void> {
  const tree = await linuxTree();
  const original = readFileSync(join(tree, SAVED_FILE));
  const service = await startService(join(work, 'store'));
  let saver: Saver | undefined;
  let edits = 0;
  const saveOften = async () => {
    const saves = [];
    for (let n = 0; n < 50; n++) {
      await sleep(50);
      saves.push(await saver!.save(SAVED_FILE, `/* edit ${edits++} */\n${original.toString()}`));
    }
    return {
      kept: median(saves.map((save) => save.keptMilliseconds)),
      time: median(saves.map((save) => save.milliseconds)),
      requests: Math.max(...saves.map((save) => save.result.stats.requests)),
    };
  };
  try {
    await use(saveOften, (saver = await startSaver(service, join(work, 'home'), tree, 'linux')));
  } finally {
    await saver?.close();
    writeFileSync(join(tree, SAVED_FILE), original);
    await service.stop();
  }
}

/**
 * Uploads tiny chunks through the API, roughly in the order of their ids. The catalog ends up with the same rows in any
 * order, but in a random one each of these packs would rewrite most of its pages.
 */
async function fillCatalog(connection: Connection): Promise<void> {
  const { codec } = connection;
  const all = Buffer.from(Uint32Array.from({ length: FILLERS }, (_, n) => n).buffer);
  const filler = (n: number) => all.subarray(4 * n, 4 * n + 4);
  const ids = Buffer.alloc(32 * FILLERS);
  const keys = Float64Array.from({ length: FILLERS }, (_, n) => {
    ids.write(codec.helper.hash(filler(n)), 32 * n, 'hex');
    return ids.readUIntBE(32 * n, 3) * FILLERS + n;
  }).sort();
  const uploads: Promise<void>[] = [];
  for (let first = 0; first < FILLERS; first += FILLERS_A_PACK) {
    const chunks = Array.from(keys.subarray(first, first + FILLERS_A_PACK), (key) => {
      const n = key % FILLERS;
      return { id: ids.toString('hex', 32 * n, 32 * n + 32), bytes: filler(n) };
    });
    const pack = encodePack(codec.helper, [await frameOf(codec, chunks)]);
    if (uploads.push(connection.destination().putPack(pack, {})) > 2) await uploads.shift();
  }
  await Promise.all(uploads);
}
