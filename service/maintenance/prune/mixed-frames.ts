import type { PruneResult } from '../../../core/protocol/maintenance';
import { scanObjectsWithKind, type ObjectRowWithKind } from '../../catalog/objects/scans';
import type { Job } from '../../vault/job';
import type { PrunePlan } from './prune-plan';

const MOST_LISTED = 200_000;

/**
 * The live objects that share a sealed frame with dead ones, which only a client can separate. They come in their stored
 * order. Where there are too many, those of the oldest packs.
 */
export async function liveObjectsOfMixedFrames(job: Job, mixed: PrunePlan['mixed']): Promise<PruneResult['stranded']> {
  const byKind: PruneResult['stranded'] = { chunk: [], manifest: [] };
  if (mixed.size === 0) return byKind;
  let found: ObjectRowWithKind[] = [];
  const first = () =>
    found.sort((a, b) => a.pack - b.pack || a.frame - b.frame || a.start - b.start).slice(0, MOST_LISTED);
  for await (const page of scanObjectsWithKind(job)) {
    found.push(...page.filter(({ pack, frame }) => mixed.get(pack)?.has(frame)));
    if (found.length > 1.5 * MOST_LISTED) found = first();
  }
  for (const { id, isManifest } of first()) byKind[isManifest ? 'manifest' : 'chunk'].push(id);
  return byKind;
}
