import type { ErrorBody } from '../../core/base/errors';
import type { CommitRequest, SnapshotPatch, StoredSnapshot } from '../../core/protocol/snapshots';
import type { Snapshot } from '../../core/tree/snapshot';
import { commitOf, type SnapshotCodec } from '../seal/snapshot-codec';
import type { Backlog } from './backlog';
import type { JournalFile, Queries } from './journal-file';

/** A snapshot in a journal. */
export interface JournalEntry {
  seq: number;
  /** As the service is to get it. */
  request: CommitRequest;
  /** By this machine's clock until it is sent, and then as the service has it. */
  time: string;
  /** Of the frames that were written for it. */
  bytes: number;
  /**
   * A `refused` one is passed over, so that it holds up no other, and is tried again later. A `partial` one was lost by the
   * service, and is not whole here either. What there is of it can be restored until it is evicted.
   */
  state: 'waiting' | 'refused' | 'sent' | 'partial';
  /** If it is not `sent` all the same, the service has lost it. */
  wasSent: boolean;
  refusal: ErrorBody | null;
  /** A pin or a label that the service has yet to be told of. The label is as it is stored. */
  patch: SnapshotPatch | null;
}

interface Row extends Pick<JournalEntry, 'seq' | 'time' | 'bytes' | 'state'> {
  request: string;
  wasSent: number;
  refusal: string | null;
  patch: string | null;
}

const UNSENT = "state in ('waiting', 'refused')";

/** The snapshots in a journal. Lists are oldest first. */
export class JournalSnapshots {
  constructor(
    private readonly file: JournalFile,
    private readonly codec: SnapshotCodec,
  ) {}

  all(): Promise<JournalEntry[]> {
    return this.select('true order by seq');
  }

  unsent(): Promise<JournalEntry[]> {
    return this.select(`${UNSENT} order by seq`);
  }

  /** Those that are `partial` too. */
  onlyHere(): Promise<JournalEntry[]> {
    return this.select("state in ('waiting', 'refused', 'partial') order by seq");
  }

  async byId(id: string): Promise<JournalEntry | undefined> {
    return (await this.select('id = ?', id))[0];
  }

  async newest(): Promise<JournalEntry | undefined> {
    return (await this.select('true order by seq desc limit 1'))[0];
  }

  async firstWaiting(afterSeq: number): Promise<JournalEntry | undefined> {
    return (await this.select("state = 'waiting' and seq > ? order by seq limit 1", afterSeq))[0];
  }

  async lastSent(beforeSeq = Number.MAX_SAFE_INTEGER): Promise<JournalEntry | undefined> {
    return (await this.select("state = 'sent' and seq < ? order by seq desc limit 1", beforeSeq))[0];
  }

  refused(): Promise<JournalEntry[]> {
    return this.select("state = 'refused' order by seq");
  }

  withPatches(): Promise<JournalEntry[]> {
    return this.select("patch is not null and state = 'sent'");
  }

  async backlog(): Promise<Backlog & { refused: number }> {
    const [totals] = await this.file.all<Backlog & { refused: number }>(
      `select count(*) as snapshots, total(bytes) as bytes, min(time) as since, total(state = 'refused') as refused
       from snapshots where ${UNSENT}`,
    );
    return totals!;
  }

  decode(entry: Pick<JournalEntry, 'request' | 'time'>): Snapshot {
    return this.codec.decodeSnapshot(asStored(entry));
  }

  /** Gives an entry another name or another tree. */
  rewrite({ request }: JournalEntry, snapshot: Snapshot): Promise<void> {
    const { source, root, complete, details } = this.codec.encodeCommit(commitOf(snapshot));
    return this.replace({ ...request, source, root, complete, details });
  }

  replace(request: CommitRequest): Promise<void> {
    return this.file.run('update snapshots set request = ? where id = ?', JSON.stringify(request), request.id);
  }

  /** `patch` has its label as it is stored. Unless the service has been `told`, the sender will tell it. */
  annotate(id: string, patch: SnapshotPatch, { told = false } = {}): Promise<void> {
    return this.file.transaction(
      async (queries) => {
        const [row] = await queries.all<Row>('select * from snapshots where id = ?', [id]);
        if (!row) return;
        const entry = parseRow(row);
        const given = JSON.parse(JSON.stringify(patch)) as SnapshotPatch;
        const untold = told && !entry.patch ? null : JSON.stringify({ ...entry.patch, ...given });
        const request = JSON.stringify({ ...entry.request, ...given });
        await queries.run('update snapshots set request = ?, patch = ? where id = ?', [request, untold, id]);
      },
      { durable: true },
    );
  }

  /** A patch that was added to meanwhile stays. */
  patchTold({ seq, patch }: JournalEntry): Promise<void> {
    return this.file.run('update snapshots set patch = null where seq = ? and patch = ?', seq, JSON.stringify(patch));
  }

  markRefused({ seq }: JournalEntry, refusal: ErrorBody): Promise<void> {
    const { code, message } = refusal;
    const sql = "update snapshots set state = 'refused', refusal = ? where seq = ? and state = 'waiting'";
    return this.file.run(sql, JSON.stringify({ code, message }), seq);
  }

  markPartial({ seq }: JournalEntry): Promise<void> {
    return this.file.run("update snapshots set state = 'partial' where seq = ?", seq);
  }

  /** The folder has been read again, which may have brought back what these lack. */
  retryPartial(): Promise<void> {
    return this.file.run("update snapshots set state = 'waiting' where state = 'partial'");
  }

  sendAgain(entries: readonly JournalEntry[]): Promise<void> {
    const sql = "update snapshots set state = 'waiting' where seq in (select value from json_each(?))";
    return this.file.run(sql, JSON.stringify(entries.map(({ seq }) => seq)));
  }

  /** Their objects stay until a sweep. */
  remove(ids: readonly string[]): Promise<void> {
    return this.file.run('delete from snapshots where id in (select value from json_each(?))', JSON.stringify(ids));
  }

  private async select(condition: string, ...parameters: unknown[]): Promise<JournalEntry[]> {
    return (await this.file.all<Row>(`select * from snapshots where ${condition}`, ...parameters)).map(parseRow);
  }
}

/** Returns its time, which is never before that of the last, even if the clock was set back. */
export async function insertSnapshot(queries: Queries, request: CommitRequest, bytes: number): Promise<string> {
  const [row] = await queries.all<{ time: string }>(
    `insert into snapshots (id, request, bytes, state, time)
     values (?, ?, ?, 'waiting', max(?, coalesce((select time from snapshots order by seq desc limit 1), '')))
     returning time`,
    [request.id, JSON.stringify(request), bytes, new Date().toISOString()],
  );
  return row!.time;
}

export function asStored({ request, time }: Pick<JournalEntry, 'request' | 'time'>): StoredSnapshot {
  const { id, source, root, parent, label, pinned, complete, details, keepFor } = request;
  const stored: StoredSnapshot = { id, source, root, parent, label, pinned, complete, details, time, receivedAt: time };
  if (keepFor !== undefined) stored.keepUntil = new Date(Date.parse(time) + keepFor).toISOString();
  return stored;
}

function parseRow({ seq, time, bytes, state, request, wasSent, refusal, patch }: Row): JournalEntry {
  const parse = <T>(json: string | null) => (json === null ? null : (JSON.parse(json) as T));
  return {
    seq,
    time,
    bytes,
    state,
    request: parse<CommitRequest>(request)!,
    wasSent: !!wasSent,
    refusal: parse(refusal),
    patch: parse(patch),
  };
}
