import { openSlice, objectSpans, plainSize, type Frame } from '../../core/format/frame';
import type { NewObject, ObjectCodec, ObjectKind } from '../../core/format/objects';
import type { ObjectId } from '../../native/helper';
import type { JournalFile, Queries } from './journal-file';

/** What the journal knows of an object. Without a frame, the bytes are on the service alone. */
export interface IndexedObject {
  id: ObjectId;
  size: number;
  refs: ObjectId[] | undefined;
  frame: number | null;
  offset: number;
  sent: boolean;
}

export interface StoredFrame extends Omit<Frame, 'objects'> {
  plainSize: number;
}

type ObjectRow = Omit<IndexedObject, 'refs' | 'sent'> & { refs: string | null; sent: number };
type FrameRow = Omit<StoredFrame, 'compressed' | 'hash'> & { compressed: number; hash: string | null };

/** A save gets its turn between two queries. */
const IDS_A_QUERY = 4096;
const FEW_UNSENT = 200;
export const LISTED_IDS = '(select unhex(value) from json_each(?))';
const COLUMNS = 'lower(hex(id)) as id, size, iif(refs is null, null, lower(hex(refs))) as refs, frame, offset, sent';

/** The chunks and manifests in a journal. */
export class JournalObjects {
  constructor(
    private readonly file: JournalFile,
    private readonly codec: ObjectCodec,
  ) {}

  /** Those that it knows, in any order. */
  async find(ids: readonly ObjectId[], { unsentOnly = false } = {}): Promise<IndexedObject[]> {
    const sql = `select ${COLUMNS} from objects where id in ${LISTED_IDS} ${unsentOnly ? 'and not sent' : ''}`;
    const found: IndexedObject[] = [];
    for (const some of idLists(ids)) found.push(...(await this.file.all<ObjectRow>(sql, some)).map(parseRow));
    return found;
  }

  async inFrame(frame: number): Promise<IndexedObject[]> {
    return (await this.file.all<ObjectRow>(`select ${COLUMNS} from objects where frame = ?`, frame)).map(parseRow);
  }

  /** For each id, whether neither the journal nor the service is known to have it. */
  async lacks(ids: readonly ObjectId[]): Promise<boolean[]> {
    const had = new Set((await this.find(ids)).flatMap(({ id, frame, sent }) => (sent || frame !== null ? id : [])));
    return ids.map((id) => !had.has(id));
  }

  /** What a root reaches through objects that the service is not known to have. */
  async unsentBelow(root: ObjectId): Promise<IndexedObject[]> {
    // After a save there are only a few, and one query for all of them is quicker than one a level.
    const rows = await this.file.all<ObjectRow>(`select ${COLUMNS} from objects where not sent limit ${FEW_UNSENT}`);
    if (rows.length === FEW_UNSENT) {
      const levels: IndexedObject[][] = [];
      for await (const level of this.below([root], new Set(), { unsentOnly: true })) levels.push(level);
      return levels.flat();
    }
    const unsent = new Map(rows.map((row) => [row.id, parseRow(row)]));
    const reached = new Set([root]);
    for (const id of reached) for (const ref of unsent.get(id)?.refs ?? []) if (unsent.has(ref)) reached.add(ref);
    return [...reached].flatMap((id) => unsent.get(id) ?? []);
  }

  /** What the roots reach and `seen` lacks, a level at a time. Adds to `seen`. */
  async *below(roots: ObjectId[], seen: Set<ObjectId>, options: { unsentOnly?: boolean } = {}) {
    for (let level = roots; level.length > 0;) {
      const objects = await this.find(
        level.filter((id) => !seen.has(id) && seen.add(id)),
        options,
      );
      yield objects;
      level = objects.flatMap(({ refs }) => refs ?? []);
    }
  }

  /** Null if it has been evicted. */
  async frame(id: number): Promise<StoredFrame | null> {
    const sql = 'select kind, compressed, hash, plainSize, stored from frames where id = ?';
    const [row] = await this.file.all<FrameRow>(sql, id);
    return row ? { ...row, compressed: !!row.compressed, hash: row.hash ?? undefined } : null;
  }

  /** Those of a frame's objects that match their ids. */
  async open(frame: StoredFrame, objects: readonly IndexedObject[]): Promise<NewObject[]> {
    const spans = objects.map(({ id, offset, size }) => ({ id, offset, size }));
    const opened = await openSlice(this.codec, frame.kind, { ...frame, spans });
    return objects.flatMap(({ id, refs }, at) => {
      const bytes = opened[at]!;
      return bytes instanceof Error ? [] : { id, bytes, refs };
    });
  }

  /** Hands over the objects that are kept here, and sound. Returns the ids of those that are on the service alone. */
  async each(kind: ObjectKind, ids: readonly ObjectId[], onObject: (object: NewObject) => void): Promise<ObjectId[]> {
    const found = await this.find(ids);
    for (const [id, objects] of byFrame(found)) {
      const frame = await this.frame(id);
      if (frame?.kind === kind) for (const object of await this.open(frame, objects)) onObject(object);
    }
    return found.flatMap(({ id, frame }) => (frame === null ? id : []));
  }

  add(frames: readonly Frame[], options?: { onlyMoved: boolean }): Promise<void> {
    return this.file.transaction((queries) => insertFrames(queries, frames, options));
  }

  /** Records objects that went straight to the service. A manifest counts as sent only once a commit has been checked. */
  addElsewhere(objects: readonly Pick<Frame['objects'][number], 'id' | 'size' | 'refs'>[]): Promise<void> {
    const rows = JSON.stringify(objects.map(({ id, size, refs }) => [id, size, refs?.join('') ?? null]));
    return this.file.run(
      `insert into objects (id, size, refs, sent)
       select unhex(value ->> 0), value ->> 1, unhex(value ->> 2), value ->> 2 is null from json_each(?) where true
       on conflict do update set sent = sent or excluded.sent`,
      rows,
    );
  }

  /** The bytes of these are damaged, so a backup must read them again. */
  async forgetBytes(ids: readonly ObjectId[]): Promise<void> {
    for (const some of idLists(ids))
      await this.file.run(`update objects set frame = null where id in ${LISTED_IDS}`, some);
  }

  /** The service has lost something. From now on it is asked about each object again. */
  distrustService(): Promise<void> {
    return this.file.run('update objects set sent = 0 where sent');
  }
}

/**
 * An object that is known already moves to its new frame. Unless it has `onlyMoved`, it is also sent again: content that
 * comes back after long may have been pruned meanwhile.
 */
export async function insertFrames(
  queries: Queries,
  frames: readonly Frame[],
  { onlyMoved = false } = {},
): Promise<void> {
  for (const frame of frames) {
    const { kind, compressed, hash = null, stored, objects } = frame;
    const { lastRow } = await queries.run(
      'insert into frames (kind, compressed, hash, plainSize, stored) values (?, ?, ?, ?, ?)',
      [kind, compressed, hash, plainSize(frame), stored],
    );
    const rows = objectSpans(objects).map(({ id, size, offset }, at) => [
      id,
      size,
      objects[at]!.refs?.join('') ?? null,
      offset,
    ]);
    await queries.run(
      `insert into objects (id, size, refs, offset, frame, sent)
       select unhex(value ->> 0), value ->> 1, unhex(value ->> 2), value ->> 3, ?, 0 from json_each(?) where true
       on conflict do update set frame = excluded.frame, offset = excluded.offset, sent = sent and ?`,
      [lastRow, JSON.stringify(rows), onlyMoved],
    );
  }
}

export async function deleteEmptyFrames(queries: Queries): Promise<void> {
  await queries.run('delete from frames where not exists (select 1 from objects where frame = frames.id)');
}

/** Frames and their objects in the order in which they were written. Objects without a frame are left out. */
export function byFrame(objects: readonly IndexedObject[]): Map<number, IndexedObject[]> {
  const frames = new Map<number, IndexedObject[]>();
  for (const object of objects.toSorted((a, b) => (a.frame ?? 0) - (b.frame ?? 0) || a.offset - b.offset)) {
    if (object.frame === null) continue;
    if (!frames.has(object.frame)) frames.set(object.frame, []);
    frames.get(object.frame)!.push(object);
  }
  return frames;
}

/** Parameters for `LISTED_IDS`. */
export function* idLists(ids: readonly ObjectId[]): Generator<string> {
  for (let at = 0; at < ids.length; at += IDS_A_QUERY) yield JSON.stringify(ids.slice(at, at + IDS_A_QUERY));
}

function parseRow(row: ObjectRow): IndexedObject {
  return { ...row, refs: row.refs === null ? undefined : (row.refs.match(/.{64}/g) ?? []), sent: !!row.sent };
}
