import { HoldfastError } from '../../../core/base/errors';
import type { ForgetRequest, ForgetResult } from '../../../core/protocol/maintenance';
import { batches } from '../../base/batches';
import type { VaultTransaction } from '../../catalog/catalog';
import type { Session } from '../../catalog/dialect';
import { snapshotPage } from '../../catalog/records/snapshot-pages';
import {
  findSnapshot,
  lookUpSnapshots,
  parseSnapshot,
  snapshotKey,
  snapshotsKeptAt,
} from '../../catalog/records/snapshots';
import { withReserve } from '../../store/reserve';
import type { Job } from '../../vault/job';
import { writeRecords } from '../../vault/packs/write-records';
import { alwaysKept, applyRules, factsOf, type SnapshotFacts } from './keep-rules';

const SNAPSHOTS_A_PACK = 1000;

/** Removes snapshots from a source's history. Their objects stay until a prune. Durable on return, and harmless to repeat. */
export async function forget(job: Job, request: ForgetRequest, { unattended = false } = {}): Promise<ForgetResult> {
  const { store, vault } = job;
  const { source, select, dryRun } = request;
  const force = select === 'everything' || (Array.isArray(select) && !!request.force);
  const history = await readHistory(job, source);
  const kept =
    select === 'everything'
      ? new Map<string, string[]>()
      : Array.isArray(select)
        ? allBut(history, new Set(select), force)
        : applyRules(history, select, store.now(), { unattended });
  // "Keep until" holds against rules, but not against someone who names the snapshot or asks for everything.
  const byRules = select !== 'everything' && !Array.isArray(select);
  const keepUnexpired = async (session: Session, ids: readonly string[]) => {
    if (!byRules) return;
    for (const [id, until] of await snapshotsKeptAt(session, vault, ids, store.now())) {
      kept.set(id, [...(kept.get(id) ?? []), `kept until ${new Date(until).toISOString()}`]);
    }
  };
  for (const some of batches(history, SNAPSHOTS_A_PACK))
    await keepUnexpired(
      store.catalog,
      some.map(({ id }) => id),
    );
  const toForget = history.filter(({ id }) => !kept.has(id)).map(({ id }) => id);
  const mustRemain = force ? undefined : (history.findLast(({ complete }) => complete) ?? history.at(-1));

  job.begin('forgetting', toForget.length);
  for (const ids of dryRun ? [] : batches(toForget, SNAPSHOTS_A_PACK)) {
    await withReserve(store, () =>
      store.catalog.write(vault, async (trx) => {
        // The choice was made without the lock. Since then another forget may have run, or someone may have set a
        // label, a pin or a "keep until".
        if (mustRemain && (await findSnapshot(trx, vault, mustRemain.id)) === 'forgotten') {
          throw new HoldfastError('conflict', 'Another forget changed this history at the same time. Try again.');
        }
        await keepUnexpired(trx, ids);
        const changes = [];
        for (const { id, labelled, pinned } of await readFacts(trx, ids)) {
          if (kept.has(id)) continue;
          if (force || !(labelled || pinned)) changes.push({ key: snapshotKey(id), value: null });
          else kept.set(id, [labelled ? 'labelled' : 'pinned']);
        }
        await writeRecords(store, trx, changes);
      }),
    );
    job.step(ids.length);
  }
  return {
    forgotten: toForget.filter((id) => !kept.has(id)),
    kept: history.flatMap(({ id }) => (kept.has(id) ? [{ id, reasons: kept.get(id)! }] : [])),
  };
}

function allBut(history: readonly SnapshotFacts[], ids: ReadonlySet<string>, force: boolean): Map<string, string[]> {
  for (const [id, reasons] of force ? [] : alwaysKept(history)) {
    // A newest snapshot that is incomplete may go by name, as long as a complete one stays.
    if (!ids.has(id) || (reasons.join() === 'newest' && history.some(({ complete }) => complete))) continue;
    throw new HoldfastError(
      'refused',
      `Snapshot ${id.slice(0, 8)} always stays (${reasons.join(', ')}), so nothing was forgotten. Add --force to forget it anyway.`,
    );
  }
  return new Map(history.filter(({ id }) => !ids.has(id)).map(({ id }) => [id, []]));
}

async function readHistory(job: Job, source: string): Promise<SnapshotFacts[]> {
  const history: SnapshotFacts[] = [];
  job.begin('listing');
  let after: string | undefined;
  do {
    const { bodies, next } = await snapshotPage(job.catalog, job.vault, { source, after, limit: 2000 });
    history.push(...bodies.map(parseSnapshot).map(factsOf));
    job.step(bodies.length);
    after = next ?? undefined;
  } while (after);
  return history;
}

async function readFacts(trx: VaultTransaction, ids: readonly string[]): Promise<SnapshotFacts[]> {
  const facts: SnapshotFacts[] = [];
  for await (const rows of lookUpSnapshots(trx, trx.vault, ids)) {
    for (const { body } of rows) if (body !== null) facts.push(factsOf(parseSnapshot(body)));
  }
  return facts;
}
