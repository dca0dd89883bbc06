import { sql } from 'kysely';
import type { ObjectSpan } from '../../../core/format/frame';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { IS_MANIFEST } from './manifests';

/** A stored frame, and the objects that are wanted from it. */
export interface WantedFrame {
  pack: string;
  packSize: number;
  /** Of the stored bytes. Null in a pack without parity. */
  crc: number | null;
  start: number;
  storedSize: number;
  plainSize: number;
  compressed: boolean;
  spans: ObjectSpan[];
}

export interface Locations {
  /** Manifests whose bodies the catalog should have. */
  inCatalog: { id: ObjectId; size: number }[];
  frames: WantedFrame[];
  unknown: ObjectId[];
}

/** An id's place in the request, 1 if it is a manifest, and its pack, frame, start and size if it exists. */
type ObjectRow = [number, number, number, number, number, number] | [number, number];

/** About what a damaged manifest has, whose size is no longer known. */
const USUAL_MANIFEST = 4096;

/**
 * Where distinct objects lie. Frames come in the order in which they are first needed. The manifests `notInCatalog` are
 * looked for in their packs.
 */
export async function locateObjects(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
  notInCatalog?: ReadonlySet<ObjectId>,
): Promise<Locations> {
  // All in one text, since a driver takes longer to hand over a row than the database takes to find it.
  const { rows } = await sql<{ found: string | null }>`
    select string_agg(
      '[' || concat_ws(',', w.n, case when ${IS_MANIFEST} then 1 else 0 end, o.pack, o.frame, o.start, o.size) || ']', ','
    ) as found from ${session.dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join damaged d on o.id is null and d.vault = ${vault.id} and d.id = w.id`.execute(session.db);
  const found: Locations = { inCatalog: [], frames: [], unknown: [] };
  const wanted = new Map<string, { key: [number, number]; spans: ObjectSpan[] }>();
  for (const row of JSON.parse(`[${rows[0]?.found ?? ''}]`) as ObjectRow[]) {
    const id = ids[row[0]]!;
    if (row[1] && vault.seal === null && !notInCatalog?.has(id))
      found.inCatalog.push({ id, size: row[5] ?? USUAL_MANIFEST });
    else if (row.length === 2) found.unknown.push(id);
    else {
      const [, , pack, frame, start, size] = row;
      const key = `${pack}/${frame}`;
      if (!wanted.has(key)) wanted.set(key, { key: [pack, frame], spans: [] });
      wanted.get(key)!.spans.push({ id, offset: start, size });
    }
  }
  const frames = await describeFrames(session, [...wanted.values()]);
  for (const [key, { spans }] of wanted) {
    const frame = frames.get(key);
    if (frame) found.frames.push({ ...frame, spans: spans.sort((a, b) => a.offset - b.offset) });
    else for (const { id } of spans) found.unknown.push(id);
  }
  return found;
}

type FrameRow = Omit<WantedFrame, 'spans' | 'compressed'> & { id: number; compressed: number };

async function describeFrames(
  { db, dialect }: Session,
  frames: { key: [number, number] }[],
): Promise<Map<string, Omit<WantedFrame, 'spans'>>> {
  if (frames.length === 0) return new Map();
  const keys = frames.map(({ key }) => key);
  const { rows } = await sql<FrameRow>`
    select p.id, p.name as pack, p.size as "packSize",
      f.start, f.stored_size as "storedSize", f.plain_size as "plainSize", f.compressed, f.crc
    from ${dialect.rows({ pack: 'integer', start: 'integer' }, keys)} w cross join frames f cross join packs p
    where f.pack = w.pack and f.start = w.start and p.id = f.pack`.execute(db);
  return new Map(rows.map(({ id, ...row }) => [`${id}/${row.start}`, { ...row, compressed: row.compressed === 1 }]));
}
