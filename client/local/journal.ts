import { HoldfastError } from '../../core/base/errors';
import { damagedObject, type Frame } from '../../core/format/frame';
import type { ObjectCodec, ObjectSource } from '../../core/format/objects';
import type { CommitRequest } from '../../core/protocol/snapshots';
import type { ObjectId } from '../../native/helper';
import type { SnapshotCodec } from '../seal/snapshot-codec';
import { JournalFile, type Queries } from './journal-file';
import { deleteEmptyFrames, idLists, insertFrames, JournalObjects, LISTED_IDS } from './journal-objects';
import { insertSnapshot, JournalSnapshots, type JournalEntry } from './journal-snapshots';

export interface JournalKeys {
  readonly codec: ObjectCodec;
  readonly snapshotCodec: SnapshotCodec;
}

/**
 * The recent history of one folder, on this machine. A snapshot is durable here before it is sent. Until the service has
 * acknowledged it nothing that it needs is evicted, and after that it is only a cache.
 */
export class Journal {
  readonly objects: JournalObjects;
  readonly snapshots: JournalSnapshots;
  /** Of this process. While one runs, objects that no snapshot reaches yet must not be swept. */
  readonly captures = { running: 0, begun: 0 };
  private sweepsSeen = 0;

  private constructor(
    readonly file: JournalFile,
    readonly keys: JournalKeys,
  ) {
    this.objects = new JournalObjects(file, keys.codec);
    this.snapshots = new JournalSnapshots(file, keys.snapshotCodec);
  }

  static async open(path: string, keys: JournalKeys): Promise<Journal> {
    const journal = new Journal(await JournalFile.open(path), keys);
    journal.sweepsSeen = (await journal.file.setting<number>('sweeps')) ?? 0;
    return journal;
  }

  /** Reads what is kept here, and asks no service. */
  readonly source: ObjectSource = {
    read: async (kind, ids) => {
      const found = new Map<ObjectId, Buffer>();
      await this.objects.each(kind, [...new Set(ids)], ({ id, bytes }) => found.set(id, bytes));
      return ids.map((id) => found.get(id) ?? damagedObject(id, 'it is not kept on this machine'));
    },
  };

  /**
   * Durable on return. Returns the snapshot's time. Fails with `objects_missing` if another process has swept the journal
   * meanwhile, as "forget" does, since that may have taken objects that this snapshot counts on.
   */
  append(request: CommitRequest, frames: readonly Frame[], bytes: number): Promise<string> {
    return this.file.transaction(
      async (queries) => {
        const [seen, sweeps] = [this.sweepsSeen, await countSweeps(queries)];
        this.sweepsSeen = sweeps;
        if (sweeps !== seen) throw new HoldfastError('objects_missing', 'The journal was changed by another process.');
        await insertFrames(queries, frames);
        return insertSnapshot(queries, request, bytes);
      },
      { durable: true },
    );
  }

  /** The service has acknowledged an entry, and so has `objects`. Unless `keepBytes`, theirs go at once. */
  markSent({ seq }: JournalEntry, time: string, objects: readonly ObjectId[], keepBytes: boolean): Promise<void> {
    return this.file.transaction(async (queries) => {
      const update = `update objects set sent = 1 ${keepBytes ? '' : ', frame = null'} where id in ${LISTED_IDS}`;
      for (const some of idLists(objects)) await queries.run(update, [some]);
      if (!keepBytes) await deleteEmptyFrames(queries);
      const sql = "update snapshots set state = 'sent', wasSent = 1, refusal = null, time = ? where seq = ?";
      await queries.run(sql, [time, seq]);
    });
  }

  /**
   * Deletes every object but these. Unless `stillRight` confirms them when its turn has come, it deletes only objects that
   * the service has, so that a snapshot which is being made loses nothing. Returns what `stillRight` said.
   */
  sweep(live: ReadonlySet<ObjectId>, stillRight: (queries: Queries) => Promise<boolean>): Promise<boolean> {
    return this.file.transaction(async (queries) => {
      const all = await stillRight(queries);
      await queries.run('create temp table live (id blob primary key) without rowid');
      for (const some of idLists([...live])) await queries.run(`insert into live select * from ${LISTED_IDS}`, [some]);
      await queries.run('delete from objects where id not in live and (sent or ?)', [all]);
      await queries.run('drop table live');
      await deleteEmptyFrames(queries);
      const sweeps = await countSweeps(queries);
      await queries.run("insert or replace into settings values ('sweeps', ?)", [String(sweeps + 1)]);
      if (sweeps === this.sweepsSeen) this.sweepsSeen++;
      return all;
    });
  }

  close(): Promise<void> {
    return this.file.close();
  }
}

async function countSweeps(queries: Queries): Promise<number> {
  const [row] = await queries.all<{ value: string }>("select value from settings where name = 'sweeps'");
  return Number(row?.value ?? 0);
}
