/** The `where true` before each `on conflict` is for SQLite's parser, which would take the `on` for a join's. */
import { sql } from 'kysely';
import { ID_BYTES } from '../../../core/base/binary';
import { HoldfastError } from '../../../core/base/errors';
import { cutDeepJson } from '../../../core/base/json-shape';
import { STORE_FORMAT } from '../../../core/base/limits';
import { plainSize } from '../../../core/format/frame';
import type { PackRecord, PlacedFrame } from '../../../core/format/pack';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { BulkRow } from '../dialect';
import { copiesOf, insertCopies } from '../objects/manifest-copies';
import { applyRecords } from '../records/records';
import { snapshotKey } from '../records/snapshots';
import { countPack, ROW_BYTES } from '../usage';

/** A pack that is durable in storage. */
export interface StoredPack {
  name: string;
  size: number;
  createdAt: number;
  /** As `tableChecksum` gives it. */
  checksum?: string;
  /** By default the newest. */
  format?: number;
  frames: readonly PlacedFrame[];
  /** The CRC-32 of each frame's stored bytes, if the pack has parity to heal them from. */
  frameChecksums?: readonly number[];
  records: readonly PackRecord[];
  /** The checked bytes of its manifests. Empty in a sealed vault. */
  manifests: ReadonlyMap<ObjectId, Buffer>;
  /** Dead objects that are in the pack only because a sealed frame cannot be split. */
  notIndexed?: ReadonlySet<ObjectId>;
  /** Its objects take the place of their older copies. None is lost by that, so the epoch stays. */
  replaces?: boolean;
}

/** Collection found the file before it was indexed, and took it for an orphan. */
export class PackSwept extends HoldfastError {
  constructor() {
    super('unavailable', 'A prune removed a pack while it was being stored. Try again.');
  }
}

/**
 * Enters all that a pack holds into the catalog, and returns how many of its objects were new. An object that exists
 * keeps its place, unless the pack `replaces`. Indexing every pack in storage, in any order, rebuilds the catalog.
 */
export async function indexPack(trx: VaultTransaction, stored: StoredPack): Promise<number> {
  const { name, size, createdAt, checksum = null, format = STORE_FORMAT, records } = stored;
  const counted = size + catalogBytes(stored);
  const { rows } = await sql<{ id: number }>`
    insert into packs (vault, name, size, created_at, checksum, format, record_count, counted_bytes)
    select ${trx.vault.id}, ${name}, ${size}, ${createdAt}, ${checksum}, ${format}, ${records.length}, ${counted}
    where not exists (select 1 from stray_packs where vault = ${trx.vault.id} and name = ${name})
    returning id`.execute(trx.db);
  const pack = rows[0]?.id;
  if (pack === undefined) throw new PackSwept();
  await countPack(trx, counted);
  let added = 0;
  if (stored.frames.length > 0) {
    await insertFrames(trx, pack, stored);
    added = await insertObjects(trx, pack, stored);
    await insertCopies(trx, pack, copiesOf(stored.frames, stored.manifests));
  }
  await applyRecords(trx, pack, records);
  await keepValues(trx, pack, records);
  return added;
}

/** About what a pack takes of the catalog. That is uncompressed, so it can be many times the pack's own size. */
function catalogBytes({ frames, records, manifests }: StoredPack): number {
  let bytes = ROW_BYTES * (1 + frames.length);
  for (const { objects } of frames) {
    for (const { id, refs } of objects) {
      bytes += ROW_BYTES + ID_BYTES * (refs?.length ?? 0) + (manifests.get(id)?.length ?? 0);
    }
  }
  for (const { value } of records) bytes += 2 * ROW_BYTES + Buffer.byteLength(JSON.stringify(cutDeepJson(value)));
  return bytes;
}

/** A snapshot's value is in its own table already. */
async function keepValues({ db, vault }: VaultTransaction, pack: number, records: readonly PackRecord[]) {
  for (const { key, revision, value } of records) {
    if (key.startsWith(snapshotKey(''))) continue;
    await sql`
      update records set value = ${JSON.stringify(value)}
      where vault = ${vault.id} and key = ${key} and revision = ${revision} and pack = ${pack}`.execute(db);
  }
}

async function insertFrames({ db, dialect }: VaultTransaction, pack: number, { frames, frameChecksums }: StoredPack) {
  const rows = dialect.rows(
    {
      start: 'integer',
      stored_size: 'integer',
      plain_size: 'integer',
      compressed: 'integer',
      hash: 'bytes',
      crc: 'integer',
    },
    frames.map((frame, at) => [
      frame.offset,
      frame.storedSize,
      plainSize(frame),
      Number(frame.compressed),
      frame.hash ?? null,
      frameChecksums?.[at] ?? null,
    ]),
  );
  await sql`
    insert into frames (pack, start, stored_size, plain_size, compressed, hash, crc)
    select ${pack}, w.* from ${rows} w`.execute(db);
}

async function insertObjects(
  { db, dialect, vault }: VaultTransaction,
  pack: number,
  { frames, notIndexed, replaces }: StoredPack,
) {
  const values = new Map<ObjectId, BulkRow>();
  for (const { kind, offset, objects } of frames) {
    let end = 0;
    for (const { id, size } of objects) {
      if (!notIndexed?.has(id) && !values.has(id)) values.set(id, [id, offset, end, size, kind === 'chunk' ? null : 0]);
      end += size;
    }
  }
  const rows = dialect.rows(
    { id: 'bytes', frame: 'integer', start: 'integer', size: 'integer', checked_epoch: 'integer' },
    [...values.values()],
  );
  const move = sql`(vault, id) do update
    set pack = excluded.pack, frame = excluded.frame, start = excluded.start, size = excluded.size,
      checked_epoch = case when excluded.checked_epoch is not null then coalesce(objects.checked_epoch, 0) end`;
  // In the order of the index, so that each of its pages is visited once.
  const { numInsertedOrUpdatedRows } = await db
    .insertInto('objects')
    .columns(['vault', 'pack', 'id', 'frame', 'start', 'size', 'checked_epoch'])
    .expression(
      sql`select ${vault.id}, ${pack}, w.* from ${rows} w where true order by w.id
        on conflict ${replaces ? move : sql`do nothing`}`,
    )
    .executeTakeFirstOrThrow();
  return Number(numInsertedOrUpdatedRows);
}
