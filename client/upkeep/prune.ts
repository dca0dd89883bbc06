import { hasCode, HoldfastError } from '../../core/base/errors';
import { decodeManifest, manifestRefs } from '../../core/format/manifest';
import type { NewObject, ObjectKind } from '../../core/format/objects';
import type { PruneEstimate, PruneResult } from '../../core/protocol/maintenance';
import type { ObjectId } from '../../native/helper';
import type { JobOptions } from '../base/call-options';
import type { Connection } from '../vault/vault';
import { repack } from './repack';

const IDS_A_READ = 256;

export interface PruneOptions extends JobOptions {
  /** Leaves a pack as it is if no more than this share of it is unused. By default 0. */
  maxUnused?: number;
  /** Also rewrites every pack of format 1, which gives it parity. */
  upgrade?: boolean;
}

export type PruneReport = Omit<PruneResult, 'stranded'> & {
  /** Live objects of a sealed vault that still share a frame with dead ones, whose bytes therefore stay. */
  strandedObjects: number;
};

/**
 * Frees the space of all that no snapshot needs. The service cannot split a sealed frame, so it names the live objects
 * that share one with dead ones. They are fetched and sealed again here, and the next round drops the old frames.
 */
export async function prune({ remote: connection }: Connection, options: PruneOptions = {}): Promise<PruneReport> {
  const { maxUnused = 0 } = options;
  if (options.upgrade && !(await connection.checkIn(options)).storeFormat) {
    throw new HoldfastError('usage', `The service at ${connection.url} stores only format 1. Update it, then upgrade.`);
  }
  const round = () => connection.upkeep.prune(maxUnused, options);
  const before = await connection.usage();
  const { stranded: first, ...totals } = await round();
  const tried = new Set<ObjectId>();
  let besideDead = first;
  for (let rounds = 0; maxUnused === 0; rounds++) {
    // What was tried and is named again could not be read.
    const untried = (kind: ObjectKind) => besideDead[kind].filter((id) => !tried.has(id) && tried.add(id));
    const [chunks, manifests] = [untried('chunk'), untried('manifest')];
    if (chunks.length + manifests.length === 0) {
      // The service has not counted what was sent to it.
      if (rounds > 0) totals.bytesFreed = before.storedBytes - (await connection.usage()).storedBytes;
      break;
    }
    await repack(connection, fetchObjects(connection, 'chunk', chunks, options), options);
    await repack(connection, fetchObjects(connection, 'manifest', manifests, options), options);
    const next = await round();
    for (const count of [
      'objectsRemoved',
      'packsRemoved',
      'packsWritten',
      'orphansRemoved',
      'damagedObjects',
    ] as const) {
      totals[count] += next[count];
    }
    [besideDead, totals.damagedPacks] = [next.stranded, next.damagedPacks];
  }
  return { ...totals, strandedObjects: besideDead.chunk.length + besideDead.manifest.length };
}

/** What `prune` would free now. Nothing is changed. */
export async function estimatePrune({ remote }: Connection, options: PruneOptions = {}): Promise<PruneEstimate> {
  try {
    return await remote.upkeep.estimatePrune(options.maxUnused ?? 0, options);
  } catch (error) {
    if (!hasCode(error, 'not_found')) throw error;
    throw new HoldfastError(
      'refused',
      `The service at ${remote.url} has no dry run of a prune. Update it. Nothing was changed.`,
    );
  }
}

async function* fetchObjects(
  { objects }: Connection,
  kind: ObjectKind,
  ids: readonly ObjectId[],
  { control, onProgress }: JobOptions,
): AsyncGenerator<NewObject> {
  for (let at = 0; at < ids.length; at += IDS_A_READ) {
    onProgress?.({ stage: 'rewriting', done: at, total: ids.length });
    const some = ids.slice(at, at + IDS_A_READ);
    for (const [index, bytes] of (await objects.read(kind, some, { control })).entries()) {
      if (bytes instanceof Error) continue;
      yield { id: some[index]!, bytes, refs: kind === 'manifest' ? manifestRefs(decodeManifest(bytes)) : undefined };
    }
  }
}
