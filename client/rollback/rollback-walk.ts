import { isWithin, joinPath, nameOf, pathToText } from '../../core/base/byte-path';
import type { Entry } from '../../core/format/entry';
import { whyLeftOut } from '../../core/tree/left-out';
import type { TreeReader } from '../../core/tree/tree-reader';
import type { BytePath, Inode } from '../../native/helper';
import { GIT_FOLDER } from '../backup/changes';
import { spellingKey } from '../base/disk-spelling';
import { sameContent } from '../history/differing-entries';
import { listLocal } from '../restore/local-content';
import { Planner, type Placement } from '../restore/planner';
import type { RestoreJob } from '../restore/restore-job';
import { linkKey, type Plan } from '../restore/restore-plan';
import { sideFilesAmong } from '../restore/side-files';
import { joinPatterns } from '../backup/exclusions/own-patterns';
import { readSettings } from '../home/folder-settings';
import { realPlace } from '../home/known-folders';
import type { KeptPaths } from './kept-paths';
import { PastExclusions, predates } from './past-exclusions';
import type { LeftAlone, RollbackOptions } from './rollback-types';

/** Git does not take a folder for a repository without these. */
const REPOSITORY_PARTS = ['HEAD', 'objects', 'refs'];
/** Objects only ever add to a repository, where a ref that comes back may hide a newer one. */
const GIT_OBJECTS = /(^|\/)\.git(\/objects(\/|$)|$)/;

/** One name, as the snapshot has it, as a backup would take it now, and as it is on disk. */
interface Sides {
  path: BytePath;
  wanted: Entry | null;
  now: Entry | null;
  inode: Inode | null;
}

/** Plans a rollback by comparing the snapshot with a survey of the folder, entering only what differs. */
export class RollbackWalk {
  readonly leftAlone: LeftAlone[] = [];
  private readonly planner: Planner;
  private readonly placements: Placement[] = [];
  /** Each `.git` that is gone, or so far gone that there is no repository to spare. */
  private readonly lostRepositories: BytePath[] = [];

  /** `tree` reads both the snapshot and the survey. `scope` is the path to roll back. */
  constructor(
    private readonly job: RestoreJob,
    private readonly tree: TreeReader,
    private readonly options: RollbackOptions & { scope: BytePath; kept: KeptPaths },
  ) {
    this.planner = new Planner(job, { overwrite: true, spares: (path) => this.spares(path) });
  }

  async plan(wanted: Entry, now: Entry | null, inode: Inode | null): Promise<Plan> {
    const { plan } = this.planner;
    if (!inode) plan.newRoot = { stamp: wanted };
    const { source } = this.options;
    const settings = readSettings(this.job.connection.home, realPlace(source.path))?.settings ?? null;
    await this.enter({ path: '', wanted, now, inode }, new PastExclusions(joinPatterns(settings, source).gitignore));
    await this.planner.place(this.placements);
    return plan;
  }

  /** Returns whether all that the folder holds is to go. */
  private async enter({ path, wanted, now, inode }: Sides, outer: PastExclusions): Promise<boolean> {
    const { job, tree, options } = this;
    await job.control.checkpoint();
    const list = async (folder: Entry | null) => (folder?.id ? tree.list(folder.id) : []);
    let stored, current, inodes, exclusions: PastExclusions;
    try {
      [stored, current, inodes] = await Promise.all([list(wanted), list(now), inode ? listLocal(job, path) : []]);
      exclusions = await outer.enter(tree, path, stored);
    } catch (error) {
      // Without the whole listing, nobody can tell what is new.
      job.failed(path, error);
      return false;
    }
    if (!inodes) return false;
    const stamp = isWithin(path, options.scope) && !options.onlyMissing ? wanted : null;
    if (wanted && inode) this.planner.plan.folders.push({ path, inode, stamp });

    const chosen = await job.names.choose(
      path,
      stored.map(({ name }) => name),
      inodes.map(({ name }) => name),
    );
    const names = new Map<BytePath, Sides>();
    const sides = (name: BytePath) =>
      names.get(name) ??
      names.set(name, { path: joinPath(path, name), wanted: null, now: null, inode: null }).get(name)!;
    for (const entry of stored) sides(chosen.get(entry.name) ?? entry.name).wanted = entry;
    for (const entry of current) sides(entry.name).now = entry;
    for (const found of inodes) sides(found.name).inode = found;

    if (chosen.size > 0) this.respell(names.values());
    this.noteSideFiles(path, [...names.values()]);

    const differing = [...names.values()].filter((one) => this.inScope(one.path) && !this.isRight(one));
    // Old ctimes prove nothing in a folder that was moved here since.
    const sameFolder = path === '' || [...names.values()].some((one) => this.isRight(one));
    const gone = await Promise.all(differing.map((one) => this.decide(one, exclusions, sameFolder)));
    return gone.filter(Boolean).length === inodes.length;
  }

  /** Where the disk folds case, the snapshot's `src` and the disk's `Src` are one entry, which gets its spelling back. */
  private respell(all: Iterable<Sides>): void {
    const { scope, kept, onlyMissing } = this.options;
    for (const { path, wanted, now } of onlyMissing ? [] : all) {
      if (!wanted || !now || !isWithin(path, scope) || kept.covers(path)) continue;
      const { name, kind } = wanted;
      if (name !== now.name && spellingKey(name) === spellingKey(now.name))
        this.planner.plan.respellings.push({ path, name, kind });
    }
  }

  private noteSideFiles(folder: BytePath, all: readonly Sides[]): void {
    const { scope, onlyMissing } = this.options;
    const comesBack = ({ path, wanted, inode }: Sides) => wanted && isWithin(path, scope) && !(onlyMissing && inode);
    const restored = all.filter(comesBack).map(({ path }) => nameOf(path));
    const others = all.flatMap((one) => (one.inode && !comesBack(one) ? one.inode : []));
    this.planner.plan.sideFiles.push(...sideFilesAmong(folder, restored, others));
  }

  private async isLostRepository({ path, wanted, now, inode }: Sides): Promise<boolean> {
    if (nameOf(path) !== '.git' || !wanted) return false;
    if (!inode) return true;
    if (wanted.kind !== 'folder' || now?.kind !== 'folder' || now.unread || wanted.unread) return false;
    const lacks = async (part: string) =>
      (await this.tree.lookup(wanted, part)) && !(await this.tree.lookup(now, part));
    return (await Promise.all(REPOSITORY_PARTS.map(lacks))).some(Boolean);
  }

  /** Returns whether it is to go. */
  private async decide(sides: Sides, exclusions: PastExclusions, sameFolder: boolean): Promise<boolean> {
    const { path, wanted, now, inode } = sides;
    const { options, placements } = this;
    if (!wanted && !inode) return false;
    if (options.onlyMissing && inode && !(wanted?.kind === 'folder' && inode.kind === 'folder')) return false;
    if (await this.isLostRepository(sides)) this.lostRepositories.push(path);
    if (this.spares(path)) return false;
    if (wanted?.unread || now?.unread) return this.leave(path, 'unread');
    if (now && inode && now.kind !== inode.kind) return this.leave(path, 'changed');
    if (inode && !now) {
      if (!wanted || !options.includeIgnored || options.onlyMissing) return this.leave(path, 'ignored');
      return this.placeWithin(sides, exclusions);
    }
    if (!wanted) {
      const wasLeftOut =
        sameFolder && predates(inode!, options.snapshot, this.job.result.folder, this.job.connection.home);
      const named = whyLeftOut(options.snapshot, pathToText(path));
      if (named || wasLeftOut || exclusions.excluded(path, inode!.kind === 'folder'))
        return this.leave(path, 'ignored');
      return this.remove(sides, exclusions);
    }
    if (wanted.kind === 'folder' && inode?.kind === 'folder') await this.enter(sides, exclusions);
    else if (inode && wanted.kind !== 'folder' && inode.kind !== 'folder')
      placements.push({ path, entry: wanted, inode });
    else if (!inode || (await this.remove(sides, exclusions)))
      await this.placeWithin({ ...sides, inode: null }, exclusions);
    return false;
  }

  private async remove(sides: Sides, exclusions: PastExclusions): Promise<boolean> {
    const [{ path }, inode, { plan }] = [sides, sides.inode!, this.planner];
    const goes = inode.kind !== 'folder' || (await this.enter({ ...sides, wanted: null }, exclusions));
    if (goes) plan.removals.push({ path, inode });
    else plan.folders.push({ path, inode, stamp: null });
    return goes;
  }

  /** Puts the snapshot's entry there and deletes nothing: whole, unless only a part of a folder is wanted. */
  private async placeWithin({ path, wanted, inode }: Sides, exclusions: PastExclusions): Promise<false> {
    const { scope, kept } = this.options;
    const partly = wanted!.kind === 'folder' && (kept.lieBelow(path) || !isWithin(path, scope));
    if (!partly || (inode && inode.kind !== 'folder')) this.placements.push({ path, entry: wanted!, inode });
    else {
      if (!inode) this.placements.push({ path, entry: { ...wanted!, id: null, size: 0 }, inode });
      await this.enter({ path, wanted, now: null, inode }, exclusions);
    }
    return false;
  }

  private isRight({ path, wanted, now }: Sides): boolean {
    if (!wanted || !now || wanted.unread || !sameContent(wanted, now) || !this.job.sameStamp(wanted, now)) return false;
    if (wanted.linkGroup) this.planner.plan.linkable.set(linkKey(wanted), path);
    return true;
  }

  private inScope(path: BytePath): boolean {
    return isWithin(path, this.options.scope) || isWithin(this.options.scope, path);
  }

  private spares(path: BytePath): boolean {
    const why = this.options.kept.covers(path) ? 'kept' : this.isSparedGit(path) ? 'git' : null;
    if (why) this.leave(path, why);
    return why !== null;
  }

  private isSparedGit(path: BytePath): boolean {
    const { includeGit, onlyMissing, scope } = this.options;
    if (!GIT_FOLDER.test(path) || includeGit || GIT_FOLDER.test(scope)) return false;
    return !this.lostRepositories.some((lost) => isWithin(path, lost)) && !(onlyMissing && GIT_OBJECTS.test(path));
  }

  private leave(path: BytePath, why: LeftAlone['why']): false {
    this.leftAlone.push({ path: pathToText(path), why });
    return false;
  }
}
