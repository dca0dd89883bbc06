import { sql } from 'kysely';
import pLimit from 'p-limit';
import { hasCode } from '../../core/base/errors';
import { LIMITS, MiB } from '../../core/base/limits';
import { DAY, HOUR } from '../../core/base/units';
import type { LookupReply } from '../../core/protocol/lookup';
import type { ReplicatedVault } from '../../core/protocol/replication';
import type { CommitRequest, SnapshotPatch, StoredSnapshot } from '../../core/protocol/snapshots';
import type { ObjectId } from '../../native/helper';

import { findSnapshot, keepUntilOf, lookUpSnapshots, parseSnapshot, snapshotKey } from '../catalog/records/snapshots';
import type { Job } from '../vault/job';
import type { SecondVault } from './second-vault';
import { sendTrees } from './send-trees';

export interface CopyScope {
  /** Only the snapshots that have arrived or changed after this time. */
  since: number;
  /** Also send again what the second vault has lost of the snapshots that it has. */
  heal: boolean;
  forgets: boolean;
}

/** `bytes` is the size of its JSON, or null for one that is forgotten. */
interface ChangedRecord {
  id: string;
  bytes: number | null;
}

const PAGE = { snapshots: 200, bytes: 8 * MiB };
const SOURCES_AT_ONCE = 8;
const ATTEMPTS = 4;

/** Copies one vault's snapshots, with their ids, times, labels and pins, and counts them in `result`. Safe to repeat. */
export class SnapshotCopy {
  constructor(
    private readonly job: Job,
    private readonly second: SecondVault,
    private readonly scope: CopyScope,
    private readonly result: ReplicatedVault,
  ) {}

  async run(): Promise<void> {
    const { job, scope } = this;
    const changes = await this.changedRecords();
    const kept = changes.filter(({ bytes }) => bytes !== null);
    // Forgetting comes last, so that the second vault never has less than either the old history or the new.
    const wanted = [...kept, ...changes.filter(({ bytes }) => scope.forgets && bytes === null)];
    job.begin('copying', wanted.length);
    for (const page of pagesOf(wanted)) {
      await this.copyPage(page);
      job.step(page.length);
    }
  }

  /** Oldest first. The revision of a changed record is at least the time of the change. */
  private async changedRecords(): Promise<ChangedRecord[]> {
    const { since } = this.scope;
    const id = sql`substr(r.key, ${sql.lit(snapshotKey('').length + 1)})`;
    const { rows } = await sql<ChangedRecord>`
      select ${id} as id, octet_length(s.body) as bytes from records r left join snapshots s on s.vault = r.vault and s.id = ${id}
      where r.vault = ${this.job.vault.id} and r.key like ${snapshotKey('%')}
      and (r.revision > ${since} or s.received_at > ${since})
      order by s.time, s.received_at, s.id`.execute(this.job.catalog.db);
    return rows;
  }

  private async copyPage(ids: string[]): Promise<void> {
    const { job, second, scope, result } = this;
    const here = new Map<string, string | null>();
    for await (const rows of lookUpSnapshots(job.catalog, job.vault, ids))
      for (const { id, body } of rows) here.set(id, body);
    const there = await second.json<LookupReply>('POST', '/lookup', { ids });
    const twins = new Map(there.snapshots.map((twin) => [twin.id, twin]));
    const snapshots = ids.flatMap((id) => (here.get(id) ? parseSnapshot(here.get(id)!) : []));
    const lacking = snapshots.filter(({ id }) => !twins.has(id) && !there.forgotten.includes(id));

    // Before the commits, so that the second vault's own keep rules go along to a name that is still free.
    if (scope.forgets) await this.followRenames(snapshots, twins);
    await sendTrees(job, second, rootsOf(lacking));
    const limit = pLimit(SOURCES_AT_ONCE);
    const runs = bySource(lacking).map((history) => limit(() => this.commitInOrder(history)));
    await Promise.allSettled(runs);
    await Promise.all(runs);

    const present = snapshots.filter(({ id }) => twins.has(id));
    for (const snapshot of present) await this.catchUp(snapshot, twins.get(snapshot.id)!);
    if (scope.heal) await sendTrees(job, second, rootsOf(there.snapshots), { thorough: true });
    if (scope.forgets) await this.forget(there.snapshots.filter(({ id }) => here.get(id) === null));
    result.present += present.length;
    result.forgotten += snapshots.length - present.length - lacking.length;
  }

  /** Snapshots of one time are ordered by their arrival, so those of a source go one by one. */
  private async commitInOrder(history: StoredSnapshot[]): Promise<void> {
    for (const snapshot of history) {
      const { id, source, root, parent, label, pinned, complete, details, time, madeBy, machineTag } = snapshot;
      const keepFor = this.keepFor(snapshot);
      const commit: CommitRequest = {
        id,
        source,
        root,
        parent,
        label,
        pinned,
        complete,
        details,
        time,
        madeBy,
        machineTag,
        keepFor,
      };
      if (await this.submit(snapshot, '/snapshots', commit)) this.result.copied++;
    }
  }

  /** A rename replaces sealed details, and can put snapshots under other keep rules, so it follows as forgetting does. */
  private async followRenames(snapshots: StoredSnapshot[], twins: Map<string, StoredSnapshot>): Promise<void> {
    const moved = snapshots.filter(({ id, source }) => twins.has(id) && twins.get(id)!.source !== source);
    for (const history of bySource(moved)) {
      const to = history[0]!.source;
      const detailsOf = new Map(
        history.map(({ id, details }) => [id, typeof details === 'string' ? details : undefined]),
      );
      for (const old of bySource(history.map(({ id }) => twins.get(id)!))) {
        const snapshots = old.map(({ id, root }) => ({ id, ifRoot: root, details: detailsOf.get(id) }));
        await this.second.json('POST', '/rename', { from: old[0]!.source, to, snapshots, begun: true });
        for (const twin of old)
          twins.set(twin.id, { ...twin, source: to, details: detailsOf.get(twin.id) ?? twin.details });
      }
    }
  }

  /** Makes a request that needs the snapshot's whole tree there. False if this snapshot failed, and others may not. */
  private async submit({ id, root }: StoredSnapshot, path: string, body: object): Promise<boolean> {
    const { job, second } = this;
    for (let attempt = 1; ; attempt++) {
      try {
        await second.json('POST', path, body);
        return true;
      } catch (error) {
        if (!hasCode(error, 'objects_missing', 'bad_request', 'too_large', 'usage')) throw error;
        if (error.code === 'objects_missing' && attempt < ATTEMPTS) {
          // An earlier run was cut off, or a prune at either end came in between.
          const missing = error.details.missing as ObjectId[];
          await sendTrees(job, second, missing.length < LIMITS.missingIdsListed ? missing : [root], { thorough: true });
          continue;
        }
        const damage = 'Some of its data is damaged on the first service. Run "holdfast verify" there.';
        const message = error.code === 'objects_missing' ? damage : error.message;
        if ((await findSnapshot(job.catalog, job.vault, id)) !== 'forgotten') this.result.failed.push({ id, message });
        return false;
      }
    }
  }

  /** What protects a snapshot follows it, and is never taken away. A tree with a path cut out follows as forgetting does. */
  private async catchUp(snapshot: StoredSnapshot, twin: StoredSnapshot): Promise<void> {
    const { id, root, complete, details, label, source: ifSource } = snapshot;
    if (this.scope.forgets && (root !== twin.root || JSON.stringify(details) !== JSON.stringify(twin.details))) {
      await this.submit(snapshot, '/rewrite', {
        snapshots: [{ id, root, complete, details, ifRoot: twin.root, ifSource }],
      });
    }
    const mayRelabel = twin.label === null || this.second.info.role === 'admin';
    // The two clocks differ a little, which is no reason to write.
    const keptLonger = (keepUntilOf(snapshot) ?? 0) > (keepUntilOf(twin) ?? 0) + HOUR;
    const patch: SnapshotPatch = {
      label: (mayRelabel && label !== twin.label && label) || undefined,
      pinned: (snapshot.pinned && !twin.pinned) || undefined,
      keepFor: keptLonger ? this.keepFor(snapshot) : undefined,
    };
    if (Object.values(patch).some(Boolean)) await this.second.json('PATCH', `/snapshots/${id}`, patch);
  }

  /** Only what has a record of being forgotten here. What this vault has merely lost stays there. */
  private async forget(twins: StoredSnapshot[]): Promise<void> {
    for (const history of bySource(twins)) {
      const select = history.map(({ id }) => id);
      await this.second.json('POST', '/forget', { source: history[0]!.source, select, force: true });
      this.result.removed += select.length;
    }
  }

  private keepFor(snapshot: StoredSnapshot): number | undefined {
    const left = (keepUntilOf(snapshot) ?? 0) - this.job.store.now();
    return left > 0 ? Math.min(left, 366 * DAY) : undefined;
  }
}

function* pagesOf(records: ChangedRecord[]): Generator<string[]> {
  let [page, pageBytes]: [string[], number] = [[], 0];
  for (const { id, bytes } of records) {
    page.push(id);
    pageBytes += bytes ?? 0;
    if (page.length < PAGE.snapshots && pageBytes < PAGE.bytes) continue;
    yield page;
    [page, pageBytes] = [[], 0];
  }
  if (page.length > 0) yield page;
}

function rootsOf(snapshots: StoredSnapshot[]): ObjectId[] {
  return snapshots.map(({ root }) => root);
}

function bySource(snapshots: StoredSnapshot[]): StoredSnapshot[][] {
  const sources = new Set(snapshots.map(({ source }) => source));
  return [...sources].map((name) => snapshots.filter(({ source }) => source === name));
}
