import { sql } from 'kysely';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../../catalog/dialect';
import { snapshotKey } from '../../catalog/records/snapshots';
import { scanRoots } from '../../catalog/objects/scans';
import { IdSet } from './id-set';
import type { Job } from '../../vault/job';

const IDS_A_QUERY = 4096;

/** `opaque`: the catalog never knew the object, so it may be a manifest with more below it. */
type OnMissing = (id: ObjectId, opaque: boolean) => void;

/** What the vault's snapshots reach. It follows the references in the catalog, and reads no payload. */
export class Marks {
  readonly live = new IdSet();
  snapshots = 0;
  private lastPack = 0;

  private constructor(
    private readonly job: Job,
    private readonly onMissing: OnMissing,
  ) {}

  /** Takes no lock. */
  static async of(job: Job, onMissing: OnMissing): Promise<Marks> {
    job.begin('marking');
    const marks = new Marks(job, onMissing);
    marks.lastPack = await marks.newestPack(job.store.catalog);
    for await (const page of scanRoots(job)) {
      marks.snapshots += page.length;
      await marks.walk(
        job.store.catalog,
        page.map(({ root }) => root),
      );
    }
    return marks;
  }

  /**
   * Adds the snapshots that were committed or rewritten since. Each has its record in a newer pack, as a vault's packs
   * get their ids under its lock. Called under that lock, it leaves the marks complete until the transaction ends.
   */
  async catchUp(session: Session): Promise<void> {
    const newest = await this.newestPack(session);
    const { rows } = await sql<{ root: Buffer }>`
      select s.root from records r cross join snapshots s
      where r.vault = ${this.job.vault.id} and r.pack > ${this.lastPack}
      and s.vault = r.vault and s.id = substr(r.key, ${sql.lit(snapshotKey('').length + 1)})`.execute(session.db);
    await this.walk(
      session,
      rows.map(({ root }) => root.toString('hex')),
    );
    this.lastPack = newest;
  }

  private async newestPack({ db }: Session): Promise<number> {
    const { rows } = await sql<{ pack: number | null }>`
      select max(pack) as pack from records where vault = ${this.job.vault.id}`.execute(db);
    return rows[0]?.pack ?? 0;
  }

  private async walk({ db, dialect }: Session, roots: ObjectId[]): Promise<void> {
    const vault = this.job.vault.id;
    // A stack, so that few ids wait at a time however wide the trees are.
    const pending = roots.filter((id) => this.live.add(id));
    while (pending.length > 0) {
      const ids = pending.splice(-IDS_A_QUERY);
      this.job.step(ids.length);
      const { rows } = await sql<{ n: number; refs: Buffer | null; pack: number | null; was: number | null }>`
        select w.n, m.refs, o.pack, d.pack as was from ${dialect.ids(ids)} w
        left join objects o on o.vault = ${vault} and o.id = w.id
        left join manifests m on m.vault = ${vault} and m.id = w.id
        left join damaged d on d.vault = ${vault} and d.id = w.id
        where o.id is null or m.id is not null`.execute(db);
      for (const { n, refs, pack, was } of rows) {
        if (pack === null) this.onMissing(ids[n]!, refs === null && was === null);
        if (refs) for (const ref of decodeIds(refs)) if (this.live.add(ref)) pending.push(ref);
      }
    }
  }
}
