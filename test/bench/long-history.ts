import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { backup, RunControl, type Connection } from '../../client/api/index';
import { PackWriter } from '../../client/vault/pack-writer';
import { commitOf } from '../../client/seal/snapshot-codec';
import { MINUTE } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { NewObject } from '../../core/format/objects';
import { pageFolder } from '../../core/format/paging';
import type { Snapshot } from '../../core/tree/snapshot';

export interface Shape {
  /** How many folders down the saved files lie. */
  depth: number;
  /** Other files in each folder on the way. */
  neighbours: number;
}

export const SAVES = 10_000;
export const SAVED_FILES = 10;

export const savedPath = ({ depth }: Shape, save: number): string =>
  `${'dir/'.repeat(depth)}file-${save % SAVED_FILES}`;

/**
 * Backs up a folder as a model, and makes the snapshots that saving its files in turn would. They go through the API as those
 * of `holdfast copy` do, objects first and then commits side by side, which is much quicker than saving.
 */
export async function makeLongHistory(connection: Connection, folder: string, name: string, shape: Shape) {
  for (let level = 0; level <= shape.depth; level++) {
    const here = join(folder, 'dir/'.repeat(level));
    mkdirSync(here, { recursive: true });
    for (let n = 0; n < shape.neighbours; n++) writeFileSync(join(here, `other-${n}.ts`), `${level} ${n}`);
  }
  for (let n = 0; n < SAVED_FILES; n++) writeFileSync(join(folder, savedPath(shape, n)), version(n));
  const { snapshot: first } = await backup(connection, { path: folder, name: `${name}-model` });
  const destination = connection.destination();
  const snapshots = await sendVersions(connection, first, name, shape);
  const commits = snapshots.map((snapshot) => connection.snapshotCodec.encodeCommit(commitOf(snapshot)));
  const limit = pLimit(100);
  await Promise.all(commits.map((commit) => limit(() => destination.commit(commit, [], {}))));
}

const version = (save: number) => Buffer.from(`version ${String(save).padStart(5)}`);

async function sendVersions(connection: Connection, first: Snapshot, source: string, shape: Shape) {
  const { codec, tree } = connection;
  const destination = connection.destination();
  const writer = new PackWriter(codec, destination, { control: new RunControl() });
  const folders: Entry[][] = [];
  for (let id: string | null | undefined = first.root; id; id = folders[0]!.find(({ name }) => name === 'dir')?.id)
    folders.unshift((await tree.list(id)).map((entry) => ({ ...entry })));
  const sent = new Set<string>();
  const snapshots: Snapshot[] = [];
  for (let save = 0; save < SAVES; save++) {
    const [path, bytes] = [savedPath(shape, save), version(SAVED_FILES + save)];
    const objects: NewObject[] = [{ id: codec.helper.hash(bytes, codec.keys.chunk.idKey), bytes }];
    for (const [level, name] of path.split('/').reverse().entries()) {
      folders[level]!.find((entry) => entry.name === name)!.id = objects.at(-1)!.id;
      objects.push(...pageFolder(codec, folders[level]!));
    }
    for (const object of objects) if (sent.size < sent.add(object.id).size) await writer.add(object);
    const time = new Date(Date.parse(first.time) - (SAVES - save) * MINUTE).toISOString();
    snapshots.push({
      ...first,
      source,
      id: randomBytes(16).toString('hex'),
      parent: snapshots.at(-1)?.id ?? null,
      root: objects.at(-1)!.id,
      time,
      takenAt: time,
      cause: 'save',
      changes: [{ path, kind: 'file', change: 'modified' }],
      changeCount: 1,
    });
  }
  const last = await writer.finish();
  if (last.length > 0) await destination.putPack(last, {});
  return snapshots;
}
