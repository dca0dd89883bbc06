import { displayPath, joinPath, pathToText } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { blankEntry, type Entry } from '../../../core/format/entry';
import type { NewObject, ObjectCodec } from '../../../core/format/objects';
import { pageFolder } from '../../../core/format/paging';
import type { Change, SnapshotDetails } from '../../../core/protocol/snapshots';
import type { TreeReader } from '../../../core/tree/tree-reader';
import type { BytePath, ObjectId, Stamp } from '../../../native/helper';

export interface Edit {
  path: BytePath;
  /** Null removes what is there. */
  file: Omit<Entry, 'name'> | null;
  overwrite: boolean;
}

/** Changes files in a tree. Only the folders on the way to them are read and paged again. */
export class TreeEditor {
  readonly pages: NewObject[] = [];
  readonly changes: Change[] = [];

  /** `totals` is kept up to date. */
  constructor(
    private readonly codec: ObjectCodec,
    private readonly tree: TreeReader,
    readonly totals: SnapshotDetails['totals'],
    private readonly now: Omit<Stamp, 'mode'>,
  ) {}

  /** Returns the folder's new top page. The edits are all below `path`, and no two have the same path. */
  async apply(folder: ObjectId | null, edits: readonly Edit[], path: BytePath = ''): Promise<ObjectId> {
    const entries = new Map((folder ? await this.tree.list(folder) : []).map((entry) => [entry.name, entry]));
    const nameIn = (edit: Edit) => edit.path.slice(path ? path.length + 1 : 0).split('/', 1)[0]!;
    for (const name of new Set(edits.map(nameIn))) {
      const child = joinPath(path, name);
      const here = edits.filter((edit) => nameIn(edit) === name);
      const own = here.find((edit) => edit.path === child);
      const before = entries.get(name);
      const after = own ? await this.replace(before, own) : await this.descend(before, here, child);
      if (after) entries.set(name, { ...after, name });
      else entries.delete(name);
    }
    const sorted = [...entries.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    for (const page of pageFolder(this.codec, sorted)) this.pages.push(page);
    return this.pages.at(-1)!.id;
  }

  private async descend(before: Entry | undefined, edits: readonly Edit[], path: BytePath): Promise<Entry> {
    if (!before && !edits[0]!.file) throw absent(edits[0]!.path);
    requireFolder(before, path);
    if (!before) this.totals.folders++;
    const folder = before ?? blankEntry('', 'folder', { ...this.now, mode: 0o755 });
    const bytes = this.totals.bytes;
    const id = await this.apply(folder.id, edits, path);
    return {
      ...folder,
      id,
      size: Math.max(0, Math.min(Number.MAX_SAFE_INTEGER, folder.size + this.totals.bytes - bytes)),
    };
  }

  private async replace(before: Entry | undefined, { path, file, overwrite }: Edit): Promise<Edit['file']> {
    if (file) requireVacant(before, path, overwrite);
    else if (!before) throw absent(path);
    else if (before.kind === 'folder' && (!before.id || (await this.tree.list(before.id)).length > 0)) {
      throw new HoldfastError('conflict', `The folder "${displayPath(path)}" is not empty. Remove its files first.`);
    }
    if (before?.kind === 'folder') this.totals.folders--;
    this.totals.files += (file ? 1 : 0) - (before?.kind === 'file' && !before.unread ? 1 : 0);
    this.totals.bytes += (file?.size ?? 0) - (before?.size ?? 0);
    const change = !file ? 'deleted' : before ? 'modified' : 'added';
    this.changes.push({ path: pathToText(path), kind: (file ?? before!).kind, change });
    // A script stays executable, and a private file private.
    return file && before?.kind === 'file' ? { ...file, mode: before.mode } : file;
  }
}

/** Throws unless a file can be put below this entry. */
export function requireFolder(entry: Entry | null | undefined, path: BytePath): void {
  if (!entry || (entry.kind === 'folder' && !entry.unread)) return;
  const why = entry.kind === 'folder' ? 'could not be read for the latest snapshot' : `is a ${entry.kind}`;
  throw new HoldfastError('conflict', `"${displayPath(path)}" ${why}, so no path leads through it. Choose another.`);
}

/** Throws unless a file can take this entry's place. */
export function requireVacant(entry: Entry | null | undefined, path: BytePath, overwrite: boolean): void {
  if (entry?.kind === 'folder') {
    throw new HoldfastError('conflict', `"${displayPath(path)}" is a folder. Add the name of the file to the path.`);
  }
  if (!entry || overwrite) return;
  throw new HoldfastError('conflict', `"${displayPath(path)}" exists. Choose another path, or allow overwriting.`);
}

function absent(path: BytePath): HoldfastError {
  return new HoldfastError('not_found', `"${displayPath(path)}" is not in the latest snapshot. Check the path.`);
}
