import { dirname } from 'node:path';
import { joinPath } from '../../core/base/byte-path';
import { hasCode } from '../../core/base/errors';
import { DAY } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { BytePath } from '../../native/helper';
import { backupWith } from '../backup/backup';
import { relativePath } from '../base/local-path';
import { inspect, LocalContent } from './local-content';
import { replacedSource } from '../source/replaced-source';
import type { RestoreJob } from './restore-job';
import type { Existing, Plan } from './restore-plan';
import type { TakeSafetySnapshot } from './restore-types';
import { selectionReader } from './selection-reader';

/** A safety snapshot may hold the only copy of what was replaced, so no keep rule removes it for a month. */
export const SAFETY = { cause: 'safety', keepFor: 30 * DAY } as const;

/**
 * Gets a copy of all that the plan destroys, and takes out of the plan what has none. Returns the copies.
 *
 * What the caller's snapshot lacks is saved on its own, under a name of its own: as part of the source's history, a
 * snapshot of a few files would read as the loss of all the others.
 */
export async function saveOverwritten(
  job: RestoreJob,
  plan: Plan,
  source: string,
  take?: TakeSafetySnapshot,
): Promise<Map<BytePath, Entry>> {
  const local = new LocalContent(job);
  const copies = new Map<BytePath, Entry>();
  let unsaved = plan.overwritten;
  const check = async (snapshot: Snapshot) => {
    job.result.safety.push(snapshot);
    const items = await withCopies(job, snapshot, await refresh(job, unsaved));
    const held = await local.matches(items);
    for (const [at, { path, entry }] of items.entries()) if (held[at]) copies.set(path, entry!);
    unsaved = items.filter((_, at) => !held[at]);
  };
  if (take) await check(await take());
  if (unsaved.length > 0) {
    const name = replacedSource(source);
    const place = { kind: 'folder', path: job.result.folder, defaultName: name } as const;
    const options = { path: place.path, name, ...SAFETY, cache: false, control: job.control };
    await check((await backupWith(job.connection, place, selectionReader(job.root, unsaved), options)).snapshot);
  }
  spare(job, plan, new Set(unsaved.map(({ path }) => path)));
  return copies;
}

/** Brings the plan's inodes up to date, since they are what the last look compares with. What is gone needs no copy. */
async function refresh(job: RestoreJob, items: readonly Existing[]): Promise<Existing[]> {
  const inodes = await inspect(
    job,
    items.map(({ path }) => path),
  );
  return items.filter(({ inode }, at) => inodes[at] && Object.assign(inode, inodes[at]));
}

async function withCopies(
  job: RestoreJob,
  snapshot: Snapshot,
  items: Existing[],
): Promise<(Existing & { entry: Entry | null })[]> {
  const prefix = relativePath(snapshot.kind === 'folder' ? snapshot.path : dirname(snapshot.path), job.result.folder);
  const root = rootEntry(snapshot);
  const copyOf = async (path: BytePath) => {
    try {
      return prefix === null ? null : await job.tree.lookup(root, joinPath(prefix, path));
    } catch (error) {
      if (hasCode(error, 'damaged', 'malformed')) return null;
      throw error;
    }
  };
  const found = [];
  for (let at = 0; at < items.length; at += 8192) {
    found.push(
      await Promise.all(items.slice(at, at + 8192).map(async (item) => ({ ...item, entry: await copyOf(item.path) }))),
    );
  }
  return found.flat();
}

function spare(job: RestoreJob, plan: Plan, unsaved: ReadonlySet<BytePath>): void {
  for (const path of unsaved) {
    job.problem(
      path,
      'unsaved',
      'It was left alone, because it could not be read for the safety snapshot, or kept changing.',
    );
  }
  const blocked = new Set(plan.removals.flatMap(({ path, makesRoomFor }) => (unsaved.has(path) && makesRoomFor) || []));
  plan.removals = plan.removals.filter(
    ({ path, makesRoomFor }) => !unsaved.has(path) && !(makesRoomFor && blocked.has(makesRoomFor)),
  );
  plan.writes = plan.writes.filter((write) => !unsaved.has(write.path) && !blocked.has(write));
}
