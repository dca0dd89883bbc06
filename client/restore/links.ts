import { link, symlink } from 'node:fs/promises';
import { parentOf, pathToBuffer } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { stillSaved } from './local-content';
import { takeOwnerOf } from './owners';
import type { RestoreJob } from './restore-job';
import { linkKey, type Write } from './restore-plan';
import { discard, publish, temporaryIn } from './temporary';

const LINKS_AT_ONCE = 256;

export async function writeSymlinks(job: RestoreJob, writes: readonly Write[]): Promise<void> {
  const failures = await makeLinks(job, writes, ({ entry }, at) => symlink(pathToBuffer(entry.target), at));
  const made = [...failures].flatMap(([write, failure]) => (failure ? [] : write));
  const stamped = await job.helper.setStamps(
    made.map(({ path, entry }) => ({ ...job.stampFor(entry), path: job.absolute(path), symlink: true })),
  );
  for (const [at, write] of made.entries()) {
    job.written(write);
    if (stamped[at]) job.failed(write.path, stamped[at]);
  }
  for (const [write, failure] of failures) if (failure) job.failed(write.path, failure);
}

/** Links each to the file of its group that is in place. Returns those that need a copy of their own, as on exFAT. */
export async function writeHardLinks(
  job: RestoreJob,
  writes: readonly Write[],
  inPlace: ReadonlyMap<string, BytePath>,
): Promise<Write[]> {
  const original = ({ entry }: Write) => inPlace.get(linkKey(entry));
  const copies = writes.filter((write) => !original(write));
  const failures = await makeLinks(job, writes.filter(original), (write, at) =>
    link(pathToBuffer(job.absolute(original(write)!)), at),
  );
  for (const [write, failure] of failures) {
    if (failure) copies.push(write);
    else {
      job.written(write);
      job.progress.bytesDone += write.entry.size;
    }
  }
  return copies;
}

/** The failure of each link that was tried, or null. */
async function makeLinks(
  job: RestoreJob,
  writes: readonly Write[],
  make: (write: Write, at: Buffer) => Promise<void>,
): Promise<Map<Write, unknown>> {
  const failures = new Map<Write, unknown>();
  const makeOne = async (write: Write) => {
    const path = job.absolute(write.path);
    const at = write.replaces ? temporaryIn(job.absolute(parentOf(write.path))) : path;
    try {
      await make(write, pathToBuffer(at));
      // A hard link has the owner of the file that it names.
      if (at !== path && write.entry.kind === 'symlink') await takeOwnerOf(path, at);
      if (at !== path) await publish(at, path, true);
      failures.set(write, null);
    } catch (error) {
      failures.set(write, error);
    }
    // Renaming one name of a file onto another leaves both.
    if (at !== path) await discard(at);
  };
  for (let at = 0; at < writes.length; at += LINKS_AT_ONCE) {
    await Promise.all((await stillSaved(job, writes.slice(at, at + LINKS_AT_ONCE))).map(makeOne));
  }
  return failures;
}
