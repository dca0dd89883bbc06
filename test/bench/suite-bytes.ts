import { once } from 'node:events';
import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo } from 'node:net';
import { basename, delimiter, join } from 'node:path';
import { prune, sealVault, type Connection } from '../../client/api/index';
import { readWholeFile } from '../../core/tree/file-reader';
import { rootEntry } from '../../core/tree/snapshot';
import { linuxTree } from './data';
import { generatedSaves, recordedSaves } from './editing-trace';
import { remove, run } from './measure';
import { against, printTable, type Settings } from './report';
import { startSaver } from './saver';
import { startService } from './tools';

const SAVES = 500;
const EDITED = 'ext4/edited.txt';
const PASSPHRASE = 'a passphrase for the benchmark';

interface Costs {
  sent: number;
  atOnce: number;
  afterUpkeep: number;
}

const bytes = (value: number) => `${Math.round(value).toLocaleString('en')} B`;

/** What a save costs in bytes, beside git. `BENCH_TRACES` lists recordings to use instead of the generated trace. */
export async function bytesSuite({ work, peers }: Settings): Promise<void> {
  const original = join(await linuxTree(), 'fs');
  const source = (path: string) => readFileSync(join(original, path), 'utf8');
  const traces = process.env.BENCH_TRACES?.split(delimiter).map((file) => ({
    name: basename(file),
    saves: recordedSaves(file, SAVES),
  })) ?? [
    {
      name: 'the generated trace',
      saves: generatedSaves(source('ext4/dir.c') + source('ext4/acl.c'), source('ext4/inode.c'), SAVES),
    },
  ];
  for (const { name, saves } of traces) {
    const inCopy = async <T>(measure: (folder: string) => Promise<T>) => {
      cpSync(original, join(work, 'case/fs'), { recursive: true, preserveTimestamps: true });
      return measure(join(work, 'case')).finally(() => remove(join(work, 'case')));
    };
    const plain = await inCopy((folder) => holdfastCosts(folder, saves));
    const sealed = await inCopy((folder) => holdfastCosts(folder, saves, PASSPHRASE));
    const git = peers ? await inCopy((folder) => gitCosts(folder, saves)) : { atOnce: NaN, afterUpkeep: NaN };
    const row = (label: string, key: keyof Costs, target: number, ofGit = NaN) => [
      label,
      Number.isNaN(target) ? bytes(plain[key]) : against(plain[key], 'at most', target, bytes),
      bytes(sealed[key]),
      Number.isNaN(ofGit) ? '–' : bytes(ofGit),
    ];
    printTable(
      `A save, on average over ${saves.length} of ${name}, whose file ends at ${bytes(Buffer.byteLength(saves.at(-1)!))}`,
      ['case', 'Holdfast', 'sealed', 'git'],
      [
        row('sent, headers included', 'sent', 2000),
        row('in the store at once, catalog included', 'atOnce', 8000, git.atOnce),
        row('after `prune`, or `git gc`', 'afterUpkeep', 5 * git.afterUpkeep, git.afterUpkeep),
      ],
    );
  }
}

/** The store is measured while the service is stopped, so that the database's log, whose size is fixed, is no part of it. */
async function holdfastCosts(place: string, saves: readonly string[], passphrase?: string): Promise<Costs> {
  const [store, home] = [join(place, 'store'), join(place, 'home')];
  const relay = await startCountingRelay();
  const sizeAfter = async (act: (saver: Awaited<ReturnType<typeof startSaver>>) => Promise<unknown>) => {
    const service = await startService(store);
    relay.target = service.port;
    try {
      const { apiKey } = service;
      if (passphrase && relay.sent === 0) await sealVault({ server: relay.url, apiKey, home }, passphrase);
      const saver = await startSaver({ url: relay.url, apiKey, passphrase }, home, join(place, 'fs'), 'fs');
      await act(saver).finally(() => saver.close());
    } finally {
      await service.stop();
    }
    return diskBytes(store);
  };
  try {
    const baseline = await sizeAfter(({ connection }) => prune(connection));
    let sent = 0;
    const atOnce = await sizeAfter(async (saver) => {
      const before = relay.sent;
      for (const text of saves) await saver.save(EDITED, text);
      sent = relay.sent - before;
    });
    const pruned = await sizeAfter(async ({ connection }) => {
      await prune(connection);
      await requireVersions(connection, saves);
    });
    return {
      sent: sent / saves.length,
      atOnce: (atOnce - baseline) / saves.length,
      afterUpkeep: (pruned - baseline) / saves.length,
    };
  } finally {
    relay.close();
  }
}

async function requireVersions(connection: Connection, saves: readonly string[]): Promise<void> {
  const snapshots = (await connection.snapshots()).slice(-saves.length);
  const entries = await connection.tree.lookupAll(snapshots.map(rootEntry), EDITED);
  for (const [at, text] of saves.entries()) {
    const stored = await readWholeFile(connection.tree, entries[at]!);
    if (stored.toString() !== text) throw new Error(`Save ${at + 1} does not read back as it was written.`);
  }
}

async function gitCosts(place: string, saves: readonly string[]): Promise<Omit<Costs, 'sent'>> {
  const folder = join(place, 'fs');
  const settings = ['user.name=bench', 'user.email=bench@example.invalid', 'gc.auto=0', 'commit.gpgSign=false'];
  const git = (...args: string[]) => run(['git', '-C', folder, ...settings.flatMap((one) => ['-c', one]), ...args]);
  const size = () => diskBytes(join(folder, '.git/objects'));
  for (const args of [['init'], ['add', '--force', '.'], ['commit', '-m', 'baseline'], ['gc']]) await git(...args);
  const baseline = size();
  for (const [at, text] of saves.entries()) {
    writeFileSync(join(folder, EDITED), text);
    if (at === 0) await git('add', EDITED);
    await git('commit', '-m', 'save', EDITED);
  }
  const atOnce = size();
  await git('gc');
  return { atOnce: (atOnce - baseline) / saves.length, afterUpkeep: (size() - baseline) / saves.length };
}

/** In whole blocks, as `du` counts. */
function diskBytes(folder: string): number {
  const names = readdirSync(folder, { recursive: true, encoding: 'utf8' });
  return names.reduce((sum, name) => sum + 512 * statSync(join(folder, name)).blocks, 0);
}

async function startCountingRelay() {
  const server = createServer({ noDelay: true }, (client) => {
    const service = connect({ port: relay.target, host: '127.0.0.1', noDelay: true });
    client.on('data', ({ length }: Buffer) => (relay.sent += length));
    client.on('error', () => service.destroy()).pipe(service);
    service.on('error', () => client.destroy()).pipe(client);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const relay = { url, target: 0, sent: 0, close: () => void server.close() };
  return relay;
}
