/** The `where true` before each `on conflict` is for SQLite's parser, which would take the `on` for a join's. */
import { sql } from 'kysely';
import { plainSize } from '../../core/frame';
import type { PackRecord, PlacedFrame } from '../../core/pack';
import type { ObjectId } from '../../native/helper';
import type { VaultTransaction } from './catalog';
import type { BulkRow } from './dialect';
import { applyRecords } from './records';

/** A pack that is durable in storage. */
export interface StoredPack {
  name: string;
  size: number;
  createdAt: number;
  frames: readonly PlacedFrame[];
  records: readonly PackRecord[];
  /** The checked bytes of its manifests. Empty in a sealed vault. */
  manifests: ReadonlyMap<ObjectId, Buffer>;
}

/**
 * Enters all that a pack holds into the catalog, and returns how many of its objects were new. An object that exists
 * keeps its place. Indexing every pack in storage, in any order, rebuilds the catalog.
 */
export async function indexPack(trx: VaultTransaction, stored: StoredPack): Promise<number> {
  const { id: pack } = await trx.db
    .insertInto('packs')
    .values({ vault: trx.vault.id, name: stored.name, size: stored.size, created_at: stored.createdAt })
    .returning('id')
    .executeTakeFirstOrThrow();
  let added = 0;
  if (stored.frames.length > 0) {
    await insertFrames(trx, pack, stored.frames);
    added = await insertObjects(trx, pack, stored.frames);
    await insertManifests(trx, stored);
  }
  await applyRecords(trx, pack, stored.records);
  return added;
}

async function insertFrames({ db, dialect }: VaultTransaction, pack: number, frames: readonly PlacedFrame[]) {
  const rows = dialect.rows(
    { start: 'integer', stored_size: 'integer', plain_size: 'integer', compressed: 'integer' },
    frames.map((frame) => [frame.offset, frame.storedSize, plainSize(frame), Number(frame.compressed)]),
  );
  await sql`
    insert into frames (pack, start, stored_size, plain_size, compressed)
    select ${pack}, w.* from ${rows} w`.execute(db);
}

async function insertObjects({ db, dialect, vault }: VaultTransaction, pack: number, frames: readonly PlacedFrame[]) {
  const values: BulkRow[] = [];
  for (const { offset, objects } of frames) {
    let end = 0;
    for (const { id, size } of objects) values.push([id, offset, (end += size) - size, size]);
  }
  const rows = dialect.rows({ id: 'bytes', frame: 'integer', start: 'integer', size: 'integer' }, values);
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('objects')
    .columns(['vault', 'pack', 'id', 'frame', 'start', 'size'])
    .expression(sql`select ${vault.id}, ${pack}, w.* from ${rows} w where true`)
    .onConflict((conflict) => conflict.doNothing())
    .executeTakeFirstOrThrow();
  return Number(numInsertedOrUpdatedRows);
}

const MANIFESTS_A_STATEMENT = 512;

async function insertManifests({ db, dialect, vault }: VaultTransaction, { frames, manifests }: StoredPack) {
  const pages = frames.flatMap(({ kind, objects }) => (kind === 'manifest' ? objects : []));
  for (let at = 0; at < pages.length; at += MANIFESTS_A_STATEMENT) {
    const rows = dialect.rows(
      { id: 'bytes', refs: 'bytes', body: 'bytes' },
      pages
        .slice(at, at + MANIFESTS_A_STATEMENT)
        .map(({ id, refs }) => [id, [...new Set(refs)].join(''), manifests.get(id)?.toString('hex') ?? null]),
    );
    await sql`
      insert into manifests (vault, id, refs, body) select ${vault.id}, w.* from ${rows} w where true
      on conflict do nothing`.execute(db);
  }
}
