import { joinPath, nameOf } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import type { BytePath, Inode } from '../../native/helper';
import { listLocal, LocalContent } from './local-content';
import type { RestoreJob } from './restore-job';
import { linkKey, Plan, type KeptFolder, type Removal, type Write } from './restore-plan';
import { sideFilesAmong } from './side-files';
import { FOLDERS_A_ROUND, listStored, placeEntries } from './stored-folders';

/** An entry, where it belongs, and what is there now. */
export interface Placement {
  path: BytePath;
  entry: Entry;
  inode: Inode | null;
  parent?: KeptFolder;
}

type Occupied = Placement & { inode: Inode };

export interface PlannerOptions {
  overwrite?: boolean;

  /** Paths below the placements that are not to be touched. */
  spares?: (path: BytePath) => boolean;
}

/** Compares entries with the disk. It enters only the folders that exist, so a restore to a new place starts at once. */
export class Planner {
  readonly plan: Plan;
  readonly local: LocalContent;

  constructor(
    private readonly job: RestoreJob,
    private readonly options: PlannerOptions,
  ) {
    this.plan = new Plan(options.overwrite);
    this.local = new LocalContent(job);
  }

  /** Calls must not overlap. */
  async place(placements: readonly Placement[]): Promise<void> {
    const folders: Occupied[] = [];
    await this.decide(placements, folders);
    while (folders.length > 0) {
      await this.job.control.checkpoint();
      const round = await Promise.all(folders.splice(-FOLDERS_A_ROUND).map((folder) => this.enter(folder)));
      await this.decide(round.flat(), folders);
    }
  }

  /** Pairs the entries that belong in a folder with the `inodes` that are in it. */
  async pair(folder: BytePath, entries: readonly Entry[], inodes: readonly Inode[]): Promise<Placement[]> {
    const { job, plan, options } = this;
    const others = new Map(inodes.map((found) => [found.name, found]));
    const respellings = options.overwrite ? plan.respellings : undefined;
    const placements = (await placeEntries(job, folder, entries, [...others.keys()], respellings)).map((write) => {
      const inode = others.get(nameOf(write.path)) ?? null;
      others.delete(nameOf(write.path));
      return { ...write, inode };
    });
    const names = placements.map(({ path }) => nameOf(path));
    plan.sideFiles.push(...sideFilesAmong(folder, names, [...others.values()]));
    return placements;
  }

  private async enter({ path, entry, inode }: Occupied): Promise<Placement[]> {
    const { job, options } = this;
    const [entries, inodes] = await Promise.all([
      entry.id ? listStored(job, path, entry.id) : [],
      listLocal(job, path),
    ]);
    if (!inodes) return [];
    const parent: KeptFolder = { path, inode, stamp: null };
    const placements = (await this.pair(path, entries, inodes)).map((placement) => ({ ...placement, parent }));
    // A folder that holds other things is somebody's own, and keeps its mode. So does the target, always.
    const holdsOthers = placements.filter((placement) => placement.inode).length < inodes.length;
    // One that a restore left unfinished has 0700.
    const unfinished = inode.mode === entry.mode || (path !== '' && inode.mode === 0o700);
    if ((options.overwrite && path !== '') || (unfinished && !holdsOthers)) parent.stamp = entry;
    this.plan.folders.push(parent);
    return placements.filter((placement) => !options.spares?.(placement.path));
  }

  private async decide(placements: readonly Placement[], folders: Occupied[]): Promise<void> {
    const occupied: Occupied[] = [];
    for (const placement of placements) {
      const { path, entry, inode } = placement;
      if (!inode) this.plan.writes.push({ path, entry });
      else if (inode.failure) this.job.failed(path, inode.failure);
      else (entry.kind === 'folder' && inode.kind === 'folder' ? folders : occupied).push(placement as Occupied);
    }
    const same = await this.local.matches(occupied);
    for (const [at, placement] of occupied.entries()) {
      if (same[at] && this.keep(placement)) continue;
      if (this.options.overwrite) await this.replace(placement);
      else {
        const { path, entry, inode, parent } = placement;
        this.job.conflict(path, `A ${inode.kind === entry.kind ? 'different ' : ''}${inode.kind} is there.`);
        if (parent) parent.stamp = null;
      }
    }
  }

  /** False where it has to be written after all. */
  private keep({ path, entry, inode }: Occupied): boolean {
    const stamped = this.job.sameStamp(entry, inode);
    if (!stamped && this.options.overwrite) {
      // A new stamp would also reach the file's other names, which may lie outside the target.
      if (inode.links > 1) return false;
      this.plan.stamps.push({ path, inode, entry });
    }
    if (entry.linkGroup && entry.mode === inode.mode && (this.job.live || entry.mtimeSec === inode.mtimeSec)) {
      this.plan.linkable.set(linkKey(entry), path);
    }
    this.job.result.unchanged++;
    return true;
  }

  private async replace({ path, entry, inode }: Occupied): Promise<void> {
    if (entry.kind !== 'folder' && (inode.kind === 'file' || inode.kind === 'symlink')) {
      return void this.plan.writes.push({ path, entry, replaces: inode });
    }
    const write: Write = { path, entry };
    const removals: Removal[] = [{ path, inode, makesRoomFor: write }];
    for (const removal of removals) {
      const { kind } = removal.inode;
      if (this.options.spares?.(removal.path)) return;
      if (kind === 'file' || kind === 'symlink') continue;
      if (kind !== 'folder') {
        return this.job.problem(
          removal.path,
          'unsaved',
          `It is in the way, and no snapshot can hold a ${kind}. Move it first.`,
        );
      }
      const inodes = await listLocal(this.job, removal.path);
      if (!inodes) return;
      for (const found of inodes) removals.push({ ...removal, path: joinPath(removal.path, found.name), inode: found });
    }
    for (const removal of removals) this.plan.removals.push(removal);
    this.plan.writes.push(write);
  }
}
