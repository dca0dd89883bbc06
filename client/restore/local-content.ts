import { joinPath } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { BytePath, Inode } from '../../native/helper';
import { decodeListing } from '../../native/listing';
import { FileReader, hasVanished, sameFile } from '../backup/read-files';
import { Run } from '../backup/run';
import type { RestoreJob } from './restore-job';
import type { Existing, Write } from './restore-plan';
import { discard, isAbandoned } from './temporary';

/** Tells whether what is on disk has an entry's content, by cutting and hashing it as a backup would. */
export class LocalContent {
  private readonly reader: FileReader;

  constructor(private readonly job: RestoreJob) {
    const sink: Run['sink'] = {
      room: () => job.control.checkpoint(),
      offer: (objects) => objects.forEach(({ lease }) => lease?.release()),
    };
    this.reader = new FileReader(new Run(job.connection.codec, sink, job.control, () => {}));
  }

  /** Any two folders match. A file that cannot be read matches nothing. Calls must not overlap. */
  async matches(items: readonly (Existing & { entry: Entry | null })[]): Promise<boolean[]> {
    const same = items.map(() => false);
    for (const [at, { path, inode, entry }] of items.entries()) {
      if (!entry || entry.unread || entry.kind !== inode.kind) continue;
      if (entry.kind !== 'file') same[at] = entry.target === inode.target;
      else if (entry.size === 0 || entry.size !== inode.size) same[at] = entry.size === inode.size;
      else {
        this.job.progress.current = path;
        const full = this.reader.add({
          path: this.job.absolute(path),
          inode,
          onDone: ({ content, problem }) => (same[at] = !problem && content?.id === entry.id),
        });
        if (full) await full;
      }
    }
    await this.reader.flush();
    return same;
  }
}

/** Null where nothing has the name. */
export async function inspect(job: RestoreJob, paths: readonly BytePath[]): Promise<(Inode | null)[]> {
  if (paths.length === 0) return [];
  const inodes = await job.helper.statPaths(paths.map((path) => job.absolute(path)));
  return inodes.map((inode) => (hasVanished(inode.failure) ? null : inode));
}

/** Clears away what a killed restore has left there. Null, and a problem, where the folder cannot be listed. */
export async function listLocal(job: RestoreJob, path: BytePath, { quiet = false } = {}): Promise<Inode[] | null> {
  const [listing] = await job.helper.listFolders([job.absolute(path)]);
  if (Buffer.isBuffer(listing)) {
    const inodes = decodeListing(listing);
    const abandoned = new Set(inodes.filter(isAbandoned));
    if (!job.dryRun) for (const { name } of abandoned) await discard(job.absolute(joinPath(path, name)));
    return inodes.filter((inode) => !abandoned.has(inode));
  }
  if (!quiet) job.failed(path, listing);
  return null;
}

/** The last look before something is destroyed: it must still be what the safety snapshot was checked against. */
export async function stillSaved<T extends Pick<Write, 'path' | 'replaces'>>(
  job: RestoreJob,
  items: readonly T[],
): Promise<T[]> {
  const replacing = items.filter(({ replaces }) => replaces);
  const inodes = await inspect(
    job,
    replacing.map(({ path }) => path),
  );
  const changed = new Set(replacing.filter(({ replaces }, at) => inodes[at] && !untouched(replaces!, inodes[at])));
  for (const { path } of changed)
    job.problem(path, 'unsaved', 'It changed after the safety snapshot, so it was left alone.');
  return items.filter((item) => !changed.has(item));
}

function untouched(before: Inode, now: Inode): boolean {
  if (before.kind === 'folder') return now.kind === 'folder';
  // Replacing one name of a file changes the ctime of its others.
  return sameFile(before, before.links > 1 ? { ...now, ctimeSec: before.ctimeSec, ctimeNsec: before.ctimeNsec } : now);
}
