/** Works out what a folder would hold had one change not happened. It changes nothing. */
import pLimit from 'p-limit';
import { isWithin, joinPath, nameOf, parentOf, pathToText, textToPath } from '../../core/base/byte-path';
import { MINUTE } from '../../core/base/units';
import { blankEntry, type Entry } from '../../core/format/entry';
import type { ObjectCodec } from '../../core/format/objects';
import { rootEntry, type Snapshot } from '../../core/tree/snapshot';
import type { ObjectId } from '../../native/helper';
import { foldersAbove, inWalkOrder } from '../restore/restore-plan';
import type { LeftAlone, RollbackUndo } from '../rollback/rollback-types';
import type { ChangeOutline, PathEdit, UndoAction, UndoConflict } from './change-types';
import { followFiles, type FileCourse } from './follow-files';
import { gitFolderOf, inGit } from './git-folders';
import { editsOf, sameEntry } from './path-edits';
import type { PresentFolder } from './present-folder';
import { revertFile, type Reverted } from './revert-file';

export interface UndoScope {
  /** Only these files and folders. A renamed file counts under each of its names. */
  paths?: readonly string[];
  /** Also write the files whose lines conflict, with conflict markers. */
  markers?: boolean;
}

export interface UndoPlan {
  actions: UndoAction[];
  conflicts: UndoConflict[];
  leftAlone: LeftAlone[];
  /** For `applyUndo`: `after` is what each path holds now, and `before` what it is to hold. */
  writes: RollbackUndo['changes'];
  /** The chunks of merged files, which no vault holds. */
  contents: Map<ObjectId, Buffer>;
  /** The scope's paths that the change did not touch. */
  untouched: string[];
  /** The scope leaves out some of what the change did. */
  partial: boolean;
}

const FILES_AT_ONCE = 64;

export async function planUndoOf(
  outline: ChangeOutline,
  present: PresentFolder,
  codec: ObjectCodec,
  scope: UndoScope,
): Promise<UndoPlan> {
  return new UndoPlanner(outline.spans[0]!.before, present, codec, scope).plan(outline);
}

type Decided = Reverted & { course: FileCourse };

class UndoPlanner {
  private readonly conflicts: UndoConflict[] = [];
  private readonly leftAlone: LeftAlone[] = [];
  private readonly contents = new Map<ObjectId, Buffer>();
  private readonly merged = new Map<string, 'merge' | 'mark'>();
  /** What each path is to hold. */
  private wanted = new Map<string, Entry | null>();

  /** `start` is the snapshot before the change. */
  constructor(
    private readonly start: Snapshot,
    private readonly present: PresentFolder,
    private readonly codec: ObjectCodec,
    private readonly scope: UndoScope,
  ) {}

  async plan({ spans }: ChangeOutline): Promise<UndoPlan> {
    const { edits: all, unread } = await editsOf(this.present.tree, spans);
    for (const path of unread) if (this.inScope(path)) this.leftAlone.push({ path, why: 'unread' });
    const edits = await this.withoutSpared(all);
    const courses = await followFiles(edits, spans.at(-1)!.after, this.present);
    const chosen = courses.filter((course) => namesOf(course).some((path) => this.inScope(path)));
    const limit = pLimit(FILES_AT_ONCE);
    let files: Decided[] = await Promise.all(
      chosen.map((course) => limit(async () => ({ ...(await revertFile(course, this.present)), course }))),
    );
    for (const { course, conflict, marked } of files) if (conflict) this.conflict(course, conflict, marked);
    files = files.filter(({ wanted, conflict }) => wanted !== undefined && (!conflict || this.scope.markers));
    // A file that cannot move stays where it is, and may then be in the way of another.
    for (let count = -1; count !== files.length;) {
      count = files.length;
      await this.place(files, edits);
      files = await this.unobstructed(files);
    }
    await this.addMissingFolders();
    const touched = [...all.map(({ path }) => path), ...unread, ...courses.flatMap(namesOf)];
    const untouched = (this.scope.paths ?? []).filter((path) => !touched.some((one) => isWithin(one, path)));
    const names = chosen.flatMap(namesOf);
    const covered = new Set([...names, ...foldersAbove(names)]);
    return {
      ...(await this.writes()),
      partial: edits.some(({ path }) => !this.inScope(path) && !covered.has(path)),
      conflicts: this.conflicts,
      leftAlone: this.leftAlone,
      contents: this.contents,
      untouched,
    };
  }

  private inScope(path: string): boolean {
    return this.scope.paths?.some((folder) => isWithin(path, folder)) ?? true;
  }

  private conflict({ before, after, now }: FileCourse, why: string, marked?: string): void {
    this.conflicts.push({
      path: (now ?? after ?? before)!.path,
      why,
      present: !!now,
      pathBefore: before?.path,
      marked,
    });
  }

  private async withoutSpared(edits: readonly PathEdit[]): Promise<PathEdit[]> {
    const added = new Set(edits.flatMap(({ path, before }) => (before ? [] : path)));
    const reasons = await Promise.all(edits.map((edit) => this.whySpared(edit, added)));
    const spared = new Map(edits.flatMap(({ path }, at) => (reasons[at] ? [[path, reasons[at]] as const] : [])));
    const below = (path: string): boolean => path !== '' && (spared.has(parentOf(path)) || below(parentOf(path)));
    for (const [path, why] of spared) if (!below(path) && this.inScope(path)) this.leftAlone.push({ path, why });
    return edits.filter(({ path }) => !spared.has(path) && !below(path));
  }

  private async whySpared({ path, before }: PathEdit, added: ReadonlySet<string>): Promise<LeftAlone['why'] | null> {
    const { present, start } = this;
    // Pieces of the old repository must not be mixed into one that was made since.
    if (inGit(path)) return (await this.isRepository(gitFolderOf(path))) ? 'git' : null;
    const now = await present.entry(path);
    if (now?.unread) return 'unread';
    // A change of the ignore rules looks like a deletion or an addition, but the files were there all along.
    if (!now) return before && (await this.isIgnored(path)) ? 'ignored' : null;
    if (before || added.has(parentOf(path)) || start.path !== present.snapshot.path) return null;
    const touchedAt = await present.touchedAt(path);
    return touchedAt !== null && touchedAt < Date.parse(start.takenAt) - MINUTE ? 'ignored' : null;
  }

  private async isRepository(git: string): Promise<boolean> {
    const parts = await Promise.all(['HEAD', 'objects', 'refs'].map((name) => this.present.entry(`${git}/${name}`)));
    return parts.every(Boolean);
  }

  /** On the disk, in a real folder, and yet not in the snapshot. Where a disk folds case, another spelling is not that. */
  private async isIgnored(path: string): Promise<boolean> {
    const parent = await this.present.entry(parentOf(path));
    if (parent?.kind !== 'folder' || !parent.id || (await this.present.touchedAt(path)) === null) return false;
    const folded = (name: string) => name.normalize('NFC').toLowerCase();
    const names = (await this.present.tree.list(parent.id)).map(({ name }) => folded(pathToText(name)));
    return !names.includes(folded(nameOf(path)));
  }

  private async place(files: readonly Decided[], edits: readonly PathEdit[]): Promise<void> {
    this.wanted = new Map();
    this.merged.clear();
    for (const { course } of files) if (course.now) this.wanted.set(course.now.path, null);
    const folders = edits.filter(({ before, after }) => before?.kind === 'folder' || after?.kind === 'folder');
    const emptied = new Set(foldersAbove(this.wanted.keys()));
    // Deepest first, since a folder goes only once all that is in it does.
    for (const edit of inWalkOrder(folders).reverse()) {
      if (this.inScope(edit.path) || (!edit.before && emptied.has(edit.path))) await this.revertFolder(edit);
    }
    for (const { wanted, bytes, conflict } of files) {
      if (!wanted || !(await this.isFree(wanted.path))) continue;
      this.wanted.set(wanted.path, bytes ? this.mergedEntry(wanted.entry, bytes) : wanted.entry);
      if (bytes) this.merged.set(wanted.path, conflict ? 'mark' : 'merge');
    }
  }

  private async revertFolder({ path, before, after }: PathEdit): Promise<void> {
    const now = await this.present.entry(path);
    if (before?.kind !== 'folder') {
      const names = now?.kind === 'folder' && now.id ? await this.present.tree.list(now.id) : null;
      if (names?.every(({ name }) => this.wanted.get(joinPath(path, pathToText(name))) === null))
        this.wanted.set(path, null);
    } else if (after?.kind === 'folder' ? now && sameEntry(after, now) : await this.hasRoom(path)) {
      this.wanted.set(path, blankEntry(before.name, 'folder', before));
    }
  }

  private async isFree(path: string): Promise<boolean> {
    const planned = this.wanted.get(path);
    return planned === undefined ? !(await this.present.entry(path)) : planned === null;
  }

  /** Whether the name is free, and only folders lie above it. */
  private async hasRoom(path: string): Promise<boolean> {
    return (await this.isFree(path)) && !(await this.fileAbove(path));
  }

  private async fileAbove(path: string): Promise<boolean> {
    for (const above of foldersAbove([path])) {
      const entry = this.wanted.has(above) ? this.wanted.get(above) : await this.present.entry(above);
      if (entry && entry.kind !== 'folder') return true;
    }
    return false;
  }

  private async unobstructed(files: readonly Decided[]): Promise<Decided[]> {
    const free: Decided[] = [];
    for (const file of files) {
      const { wanted, bytes, course } = file;
      const placed = wanted && this.wanted.get(wanted.path);
      const own = bytes ? this.merged.has(wanted!.path) : placed === wanted?.entry;
      const moves = wanted && course.now && wanted.path !== course.now.path;
      if (!wanted || (own && !(await this.fileAbove(wanted.path)) && !(moves && (await this.isIgnored(wanted.path)))))
        free.push(file);
      else this.conflict(course, `something else has taken the place of ${wanted.path}`);
    }
    return free;
  }

  /** A file comes back even if its folder was deleted since. */
  private async addMissingFolders(): Promise<void> {
    const written = [...this.wanted].flatMap(([path, entry]) => (entry ? path : []));
    for (const path of foldersAbove(written)) {
      const now = await this.present.entry(path);
      if (this.wanted.get(path)) continue;
      if (now?.kind === 'folder') this.wanted.delete(path);
      else {
        const earlier = await this.present.tree.lookup(rootEntry(this.start), textToPath(path));
        const stamp = earlier?.kind === 'folder' ? earlier : this.present.root;
        this.wanted.set(path, blankEntry(textToPath(nameOf(path)), 'folder', stamp));
      }
    }
  }

  private mergedEntry(like: Entry, bytes: Buffer): Entry {
    const id = bytes.length > 0 ? this.codec.helper.hash(bytes, this.codec.keys.chunk.idKey) : null;
    if (id) this.contents.set(id, bytes);
    const stamp = { mode: like.mode, mtimeSec: Math.floor(Date.now() / 1000), mtimeNsec: 0 };
    return { ...blankEntry(like.name, 'file', stamp), id, size: bytes.length };
  }

  private async writes(): Promise<Pick<UndoPlan, 'actions' | 'writes'>> {
    const sides = await Promise.all(
      [...this.wanted].map(async ([path, wanted]) => ({ path, wanted, now: await this.present.entry(path) })),
    );
    const changing = inWalkOrder(sides.filter(({ wanted, now }) => !sameEntry(wanted, now)));
    return {
      actions: changing.map(({ path, wanted, now }) => ({
        path,
        kind: (wanted ?? now)!.kind,
        action: this.merged.get(path) ?? (!wanted ? 'delete' : now ? 'replace' : 'create'),
      })),
      writes: changing.map(({ path, wanted, now }) => ({ path: textToPath(path), before: wanted, after: now })),
    };
  }
}

function namesOf({ before, after, now }: FileCourse): string[] {
  return [before, after, now].flatMap((placed) => placed?.path ?? []);
}
