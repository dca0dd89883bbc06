import { textToPath } from '../../core/base/byte-path';
import type { BytePath } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import { ALL, hintsFor } from '../backup/hints';
import type { Source } from '../backup/source';
import type { Batch, ChangeQueue } from './events/change-queue';
import { heldHardLink } from './hard-links';
import type { Plan } from './snapshot-runs';
import { weigh, type Weighed } from './weigh';

/** This many paths left for later make a snapshot a part of a burst. */
const MANY_LEFT = 10;

/** Decides what the snapshot of a batch reads, so that nothing large holds up what is small. */
export class Planner {
  /** Large files that have had their wait. */
  private readonly deferred = new Set<BytePath>();

  constructor(
    private readonly source: Source,
    private readonly root: string,
    private readonly queue: ChangeQueue,
  ) {}

  /** All of the batch, except that its large files get a snapshot of their own after the rest. */
  async all(batch: Batch, { splitLarge = true } = {}): Promise<Plan & { large: BytePath[] }> {
    const { large, linked } = await this.weigh(batch);
    const hasOthers = batch.paths.some((path) => !large.includes(path) && this.queue.matters(path));
    const later = splitLarge && hasOthers ? large.filter((path) => !this.deferred.has(path)) : [];
    for (const path of large) this.deferred.delete(path);
    for (const path of later) this.deferred.add(path);
    this.queue.takeNext(later, performance.now());
    const scope = { hints: linked ? ALL : hintsFor(batch.paths), busyFiles: new Set([...batch.busyFiles, ...later]) };
    const partial = later.length > 0 && batch.saved.size === 0;
    return { scope, partial, large: large.filter((path) => !later.includes(path)) };
  }

  /** Only what takes a moment. `heavy` is the rest. */
  async light(batch: Batch): Promise<Plan & { paths: BytePath[]; heavy: BytePath[] }> {
    const { light, heavy, large, linked } = await this.weigh(batch);
    const scope = { hints: hintsFor(light), hintedOnly: true, busyFiles: new Set([...batch.busyFiles, ...large]) };
    const partial = heavy.length >= MANY_LEFT && batch.saved.size === 0;
    return { scope, partial, paths: light, heavy: linked ? [...heavy, ''] : heavy };
  }

  private async weigh(batch: Batch): Promise<Weighed> {
    const weighed = await weigh(this.source.connection.codec.helper, textToPath(this.root), batch);
    for (const path of batch.paths) this.queue.largeFiles.delete(path);
    for (const path of weighed.large) this.queue.largeFiles.add(path);
    // A name that has gone since it was written no longer shows that its file has others.
    const known = this.source.baseline?.root;
    weighed.linked ||= !!known && batch.paths.some((path) => !GIT_FOLDER.test(path) && heldHardLink(known, path));
    return weighed;
  }
}
