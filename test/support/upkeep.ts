import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { backup, sealVault } from '../../client/api/index';
import { bodySizeOf } from '../../core/format/parity';
import { SECTOR } from '../../native/helper';
import { findVault } from '../../service/catalog/vaults';
import { Job } from '../../service/vault/job';
import { packFiles } from './raw-api';
import { scratch } from './scratch';
import { snapshotContents, workbench } from './workbench';

export const packPaths = (service) => packFiles(service).map((name) => join(service.store, name));

function filesBelow(folder) {
  return readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile());
}

export const packBytes = (service) => packPaths(service).reduce((sum, path) => sum + statSync(path).size, 0);

/** The files of a store, its catalog included, in which these bytes stand. */
export const filesHolding = (service, bytes) =>
  filesBelow(service.store).filter((path) => readFileSync(path).includes(bytes));

export function flipBit(path, at) {
  const bytes = readFileSync(path);
  bytes[at < 0 ? bytes.length + at : at] ^= 1;
  writeFileSync(path, bytes);
}

/** Flips a bit of a pack's body, from whose end a negative place counts, and writes over both shards of its parity. */
export function damageBeyondParity(path, at) {
  const bytes = readFileSync(path);
  const body = bodySizeOf(bytes.length);
  bytes[at < 0 ? body + at : at] ^= 1;
  writeFileSync(path, bytes.fill('x', body + SECTOR, bytes.length - SECTOR));
}

/** For calling the service's maintenance in this process. */
export async function jobOn({ running: { store } }) {
  return new Job(store, await findVault(store.catalog, 'default'));
}

/** Options for a service whose calls to storage go through `hooks`, which get the real call and its arguments. */
export function hookedStorage(hooks) {
  const through =
    (inner, name) =>
    (...args) =>
      hooks[name] ? hooks[name](() => inner[name](...args), ...args) : inner[name](...args);
  return {
    storage: (inner) => ({
      location: inner.location,
      ...Object.fromEntries(['put', 'get', 'list', 'remove'].map((name) => [name, through(inner, name)])),
    }),
  };
}

/** A workbench on a `plain` or a `sealed` vault. `contents` reads with no cache. */
export async function benchOf(kind, files) {
  const bench = await workbench(files);
  const { url: server, apiKey } = bench.service;
  const options = kind === 'sealed' ? { home: scratch(), passphrase: 'correct horse battery' } : {};
  if (kind === 'sealed') await sealVault({ server, apiKey, ...options }, options.passphrase);
  const connection = await bench.client(options);
  return {
    ...bench,
    connection,
    backUp: (more = {}) => backup(connection, { path: bench.folder, ...more }),
    contents: async (snapshot) => snapshotContents(await bench.client(options), snapshot),
  };
}

export const largestPack = (service) => packPaths(service).sort((a, b) => statSync(b).size - statSync(a).size)[0];
