import { join } from 'node:path';
import { connect, fileHistory, type Connection, type ConnectOptions } from '../../client/api/index';
import { PAGE_ITEMS } from '../../extension/engine/session/pages';
import { makeLongHistory, SAVED_FILES, savedPath, SAVES, type Shape } from './long-history';
import { median } from './measure';
import { against, milliseconds, printTable, type Settings } from './report';
import { holdfastCommand, startService } from './tools';

const PASSPHRASE = 'only-for-the-benchmark';
const VERSIONS = SAVES / SAVED_FILES;
const CASES: (Shape & { name: string; sealed?: true })[] = [
  { name: 'in a folder of ten files', depth: 0, neighbours: 0 },
  { name: 'three folders down, with 30 entries in each', depth: 3, neighbours: 29 },
  { name: 'in a folder of ten files, in a sealed vault', depth: 0, neighbours: 0, sealed: true },
];

/** Every tenth save is of the file whose history is opened. Each round has a service and a connection that are new. */
export async function historySuite({ work, rounds }: Settings): Promise<void> {
  const rows: string[][] = [];
  for (const [at, { name, sealed, ...shape }] of CASES.entries()) {
    const [store, home, folder] = ['store', 'home', 'folder'].map((part) => join(work, `${at}`, part));
    const withConnection = (use: (connection: Connection) => Promise<void>) =>
      onNewService(store!, { home, passphrase: sealed && PASSPHRASE }, use);
    if (sealed) {
      const service = await startService(store!);
      await holdfastCommand(service, home!, { HOLDFAST_PASSPHRASE: PASSPHRASE })('seal').finally(service.stop);
    }
    await withConnection((connection) => makeLongHistory(connection, folder!, 'history', shape));
    const timeOpening = async (enough: number) => {
      const times: number[] = [];
      for (let round = 0; round < rounds; round++) {
        await withConnection(async (connection) => {
          const started = performance.now();
          const { length } = await fileHistory(connection, 'history', savedPath(shape, 0), enough);
          times.push(performance.now() - started);
          if (length < Math.min(enough, VERSIONS) || length > VERSIONS)
            throw new Error(`The history has ${length} versions.`);
        });
      }
      return against(median(times), 'at most', 200, milliseconds);
    };
    rows.push([name, await timeOpening(PAGE_ITEMS + 1), await timeOpening(Infinity)]);
  }
  printTable(
    'The history of one file among 10,000 snapshots, with nothing cached',
    ['the file lies', `the editor's first page, ${PAGE_ITEMS} versions`, 'all 1,000 versions'],
    rows,
  );
}

async function onNewService(
  store: string,
  options: ConnectOptions,
  use: (connection: Connection) => Promise<void>,
): Promise<void> {
  const service = await startService(store);
  try {
    const connection = await connect({ ...options, server: service.url, apiKey: service.apiKey });
    return await use(connection).finally(() => connection.close());
  } finally {
    await service.stop();
  }
}
