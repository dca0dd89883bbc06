import { sql } from 'kysely';
import { BinaryWriter } from '../../../core/base/binary';
import { shrink } from '../../../core/format/shrink';
import { loadHelper } from '../../../native/load';
import type { Session } from '../dialect';

/** Replaces the table that had a row for each manifest, which took two thirds of the space of a history of saves. */
export async function manifestCopies({ db, dialect }: Session): Promise<void> {
  const statements = [
    db.schema.alterTable('objects').addColumn('checked_epoch', 'bigint'),
    db.schema.alterTable('damaged').addColumn('frame', 'integer'),
    db.schema.alterTable('damaged').addColumn('start', 'integer'),
    db.schema
      .createTable('manifest_copies')
      .addColumn('pack', 'integer', (column) => column.notNull())
      .addColumn('first_frame', 'integer', (column) => column.notNull())
      .addColumn('checksum', 'text', (column) => column.notNull())
      .addColumn('data', dialect.bytesType, (column) => column.notNull())
      .addPrimaryKeyConstraint('manifest_copies_key', ['pack', 'first_frame']),
  ];
  for (const statement of statements) await statement.execute();

  await sql`
    update objects set checked_epoch = m.checked_epoch from manifests m
    where objects.vault = m.vault and objects.id = m.id`.execute(db);
  // Where a damaged manifest lay is not known, so it gets a place before the pack's first frame.
  await sql`
    update damaged set frame = -1, start = w.n from (
      select d.vault, d.id, row_number() over (order by d.vault, d.id) as n
      from damaged d join manifests m on m.vault = d.vault and m.id = d.id where d.pack is not null
    ) w where damaged.vault = w.vault and damaged.id = w.id`.execute(db);
  await sql`
    create table manifest_places as
    select vault, id, pack, frame, start from objects where checked_epoch is not null
    union all select vault, id, pack, frame, start from damaged where frame is not null`.execute(db);
  await sql`create index manifest_places_by_frame on manifest_places (pack, frame)`.execute(db);

  const frames = await sql<{ pack: number; frame: number }>`select distinct pack, frame from manifest_places`.execute(
    db,
  );
  for (const { pack, frame } of frames.rows) await bundleFrame(db, pack, frame);
  for (const table of ['manifest_places', 'manifests']) await db.schema.dropTable(table).execute();
}

/** A bundle as it was released with this migration. It must not follow later changes to `insertCopies`. */
async function bundleFrame(db: Session['db'], pack: number, frame: number): Promise<void> {
  const { rows } = await sql<{ start: number; refs: Buffer; body: Buffer | null }>`
    select p.start, m.refs, m.body from manifest_places p cross join manifests m
    where p.pack = ${pack} and p.frame = ${frame} and m.vault = p.vault and m.id = p.id`.execute(db);
  const out = new BinaryWriter().number(rows.length);
  for (const { start, refs, body } of rows) {
    out.signed(frame).number(start).bytes(refs);
    out.bytes(body ?? Buffer.alloc(0));
  }
  const helper = await loadHelper();
  const data = await shrink(helper, out.finish());
  await db
    .insertInto('manifest_copies')
    .values({ pack, first_frame: frame, checksum: helper.hash(data), data })
    .execute();
}
