import type { ObjectId } from '../../../native/helper';
import type { Session } from '../../catalog/dialect';
import { manifestsOrMissing } from '../../catalog/objects/manifests';
import { deleteByIds, probeObjects } from '../../catalog/objects/objects';
import { scanDamaged, scanRoots } from '../../catalog/objects/scans';
import { newestRecordPack, rootsRecordedAfter } from '../../catalog/records/held-records';
import type { Job } from '../../vault/job';
import { IdSet } from './id-set';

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
    marks.lastPack = await newestRecordPack(job.catalog, job.vault);
    for await (const page of scanRoots(job)) {
      marks.snapshots += page.length;
      await marks.walk(
        job.catalog,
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
    const newest = await newestRecordPack(session, this.job.vault);
    await this.walk(session, await rootsRecordedAfter(session, this.job.vault, this.lastPack));
    this.lastPack = newest;
  }

  private async walk(session: Session, roots: ObjectId[]): Promise<void> {
    // A stack, so that few ids wait at a time however wide the trees are.
    const pending = roots.filter((id) => this.live.add(id));
    while (pending.length > 0) {
      const ids = pending.splice(-IDS_A_QUERY);
      this.job.step(ids.length);
      for (const { id, refs, missing, opaque } of await manifestsOrMissing(session, this.job.vault, ids)) {
        if (missing) this.onMissing(id, opaque);
        if (refs) for (const ref of refs) if (this.live.add(ref)) pending.push(ref);
      }
    }
  }
}

/** Removes from the list of damage what has been healed, and what no snapshot needs. */
export async function dropObsoleteDamage(job: Job, marks: Marks): Promise<void> {
  for await (const page of scanDamaged(job)) {
    await job.catalog.write(job.vault, async (trx) => {
      await marks.catchUp(trx);
      const ids = page.map(({ id }) => id);
      const missing = await probeObjects(trx, job.vault, ids);
      await deleteByIds(
        trx,
        'damaged',
        ids.filter((id, at) => !missing[at] || !marks.live.has(id)),
      );
    });
  }
}
