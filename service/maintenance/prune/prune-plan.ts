import { MiB } from '../../../core/base/limits';
import { bodySizeOf } from '../../../core/format/parity';
import { batches } from '../../base/batches';
import { listFrames, type FrameRow, type PackRow } from '../../catalog/packs/pack-rows';
import { countHeldRecords } from '../../catalog/records/held-records';
import type { Job } from '../../vault/job';
import type { LiveBytes } from './sweep';

/** Packs below this, such as those of single saves, are merged. */
const SMALL_PACK = 2 * MiB;
/** Unless they expand to this much, as the pack of a thousand saves does: merging those again would gain nothing. */
const FULL_OF_VERSIONS = 8 * MiB;
const PACKS_A_QUERY = 512;

export interface PrunePlan {
  dead: PackRow[];
  /** The sparse packs, those that free the most first, and then the small ones by age. */
  rewrite: PackRow[];
  /** By pack, the sealed frames that hold both live and dead objects. */
  mixed: Map<number, Set<number>>;
}

export async function planPrune(
  job: Job,
  packs: readonly PackRow[],
  live: LiveBytes,
  { maxUnused, upgrade }: { maxUnused: number; upgrade: boolean },
): Promise<PrunePlan> {
  const held = await countHeldRecords(job.catalog, job.vault);
  const sealed = job.vault.seal !== null;
  const plan: PrunePlan = { dead: [], rewrite: [], mixed: new Map() };
  const sparse: { pack: PackRow; unused: number }[] = [];
  const small: PackRow[] = [];
  for (const batch of batches(packs, PACKS_A_QUERY)) {
    const frames = await framesByPack(job, batch);
    for (const pack of batch) {
      if (!live.has(pack.id) && !held.has(pack.id)) {
        plan.dead.push(pack);
        continue;
      }
      const body = (pack.format > 1 && bodySizeOf(pack.size)) || pack.size;
      let [unused, table] = [0, body];
      const mixed = new Set<number>();
      const expanded = (frames.get(pack.id) ?? []).reduce((sum, { plainSize }) => sum + plainSize, 0);
      for (const { start, storedSize: stored, plainSize: plain } of frames.get(pack.id) ?? []) {
        const alive = live.get(pack.id)?.get(start);
        table -= stored;
        if (alive === undefined) unused += stored;
        else if (alive < plain && sealed) mixed.add(start);
        else if (alive < plain) unused += stored * (1 - alive / plain);
      }
      if (pack.recordCount > 0) unused += table * (1 - (held.get(pack.id) ?? 0) / pack.recordCount);
      if (mixed.size > 0) plan.mixed.set(pack.id, mixed);
      if (unused > maxUnused * body || (upgrade && pack.format === 1)) sparse.push({ pack, unused });
      else if (pack.size < SMALL_PACK && expanded < FULL_OF_VERSIONS) small.push(pack);
    }
  }
  const isSmall = ({ pack }: { pack: PackRow }) => pack.size < SMALL_PACK;
  const large = sparse.filter((found) => !isSmall(found)).sort((a, b) => b.unused - a.unused);
  const merged = [
    ...sparse.filter(isSmall).map(({ pack }) => pack),
    ...(small.length + sparse.length > 1 ? small : []),
  ];
  plan.rewrite = [...large.map(({ pack }) => pack), ...merged.sort((a, b) => a.id - b.id)];
  return plan;
}

async function framesByPack(job: Job, packs: readonly PackRow[]): Promise<Map<number, FrameRow[]>> {
  job.step(0);
  const rows = await listFrames(job.catalog, packs);
  const byPack = new Map(packs.map(({ id }) => [id, [] as FrameRow[]]));
  for (const row of rows) byPack.get(row.pack)!.push(row);
  return byPack;
}
