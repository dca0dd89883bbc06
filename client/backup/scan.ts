import DataLoader from 'dataloader';
import { joinPath, pathToText } from '../../core/base/byte-path';
import type { BytePath, Inode, IoFailure } from '../../native/helper';
import { Listing } from '../../native/listing';
import { flatten, isWorthAmending, partOf } from './amendments';
import { findOccupant, OCCUPANT_MARKS } from './exclusions/occupants';
import { ROW, Rows, TRUST, type FolderNotes, type FolderState } from './folder-state';
import { ALL, type Hints } from './hints';
import type { IgnoreRules } from './ignore-rules';
import { listNames } from './list-names';
import { findMappedFiles, type MappedCheck } from './mapped-files';
import { BATCHED_FILE_BYTES, changedBefore, sameSizeAndMtime } from './read-files';
import type { Run } from './run';
import { blankNotes, leaveOut, recordFailure, recordProblem, type Scan, type ScannedFolder } from './scanned-folder';

export interface ScanOptions {
  root: BytePath;
  rules: IgnoreRules;
  /** Holdfast's own home, relative to the root, if it lies within. */
  home: BytePath | null;
  /**
   * Take nothing but the hinted paths, for a save that goes ahead of a long backup. Other entries stay as they were,
   * and new ones are marked as pending.
   */
  hintedOnly: boolean;
  /** Files that keep changing. Large ones wait in the same way, so that they hold back nothing else. */
  busyFiles?: ReadonlySet<BytePath>;
  /** Also find what has changed under the same stamps. That takes too long for a save. */
  thorough?: boolean;
}

interface Visit {
  path: BytePath;
  rules: IgnoreRules;
  previous: FolderState | undefined;
  hints: Hints;
  /** The ignore rules above it are not those of `previous`. */
  rulesChanged: boolean;
  /** The defaults may leave it out for what it holds. */
  checkMarks: boolean;
}

type AmendableVisit = Visit & { previous: FolderState; hints: Map<BytePath, Hints> };

const NOTHING = Buffer.alloc(0);

/** Lists a source in batches, well ahead of the readers, and compares it with the last state. */
export class Scanner {
  /** A file has changed that has other names, for which there was no event. */
  sawLinkedChange = false;
  private mappedFiles?: Promise<void>;
  private mayBeMapped: MappedCheck = () => true;
  private readonly listings: DataLoader<BytePath, Buffer | IoFailure>;
  private readonly startedAt = Date.now();
  private open = 0;

  constructor(
    private readonly run: Run,
    private readonly options: ScanOptions,
  ) {
    const list = async (paths: readonly BytePath[]) => {
      await run.control.checkpoint();
      return run.codec.helper.listFolders(paths);
    };
    this.listings = new DataLoader(list, { cache: false, maxBatchSize: 64 });
  }

  get root(): BytePath {
    return this.options.root;
  }

  /** `listing` stands in for the root's own, for a source that is one file. */
  scanRoot(previous: FolderState | undefined, hints: Hints, listing?: Buffer): Promise<Scan> {
    const { rules } = this.options;
    const rulesChanged = !!previous && !previous.notes.ignoreText.startsWith(rules.ownText);
    return this.scan({ path: '', rules, previous, hints, rulesChanged, checkMarks: !listing }, listing);
  }

  async beforeReading(): Promise<void> {
    if (this.options.thorough)
      await (this.mappedFiles ??= findMappedFiles().then((check) => void (this.mayBeMapped = check)));
  }

  /** Of a file that has just been read. */
  trustIn(inode: Inode): number {
    // A second write within the same tick would leave the same stamps, so a file this new proves nothing next time.
    if (!changedBefore(inode, this.startedAt)) return TRUST.none;
    return this.mayBeMapped(inode) ? TRUST.forSaves : TRUST.full;
  }

  private scan(visit: Visit, listing?: Buffer): Promise<Scan> {
    this.open++;
    return this.run.spawn(this.scanFolder(visit, listing).finally(() => (this.run.scanned = --this.open === 0)));
  }

  private async scanFolder(visit: Visit, given?: Buffer): Promise<Scan> {
    const { path } = visit;
    if (path === this.options.home) return { leftOut: "it is Holdfast's own home" };
    const absolute = joinPath(this.options.root, path);
    const part = isAmendable(visit) && (await this.scanHintedNames(visit, absolute));
    if (part) return { folder: part };
    const previous = visit.previous && flatten(visit.previous);
    const found = given ?? (await this.listings.load(absolute));
    if (!Buffer.isBuffer(found)) return { failure: found };

    const same = !visit.rulesChanged && previous?.listing.equals(found) ? previous : undefined;
    const listing = same ? undefined : new Listing(found);
    const marks = listing && visit.checkMarks ? await findOccupant(absolute, listing, path === '') : {};
    if (marks.leftOut) return { leftOut: marks.leftOut };
    const { occupant } = same?.notes ?? marks;
    const ignoreFiles = given ? [] : (same?.notes.ignoreFiles ?? visit.rules.filesAmong(listing!));
    const rules = await visit.rules.enter(path, absolute, ignoreFiles, this.run.warn, occupant);
    const rulesChanged = visit.rulesChanged || (!!previous && rules.ownText !== previous.notes.ignoreText);
    const hints = rulesChanged && !this.options.hintedOnly ? ALL : visit.hints;
    const inner = { ...visit, previous, rules, rulesChanged, hints };

    if (same?.notes.settled && !rulesChanged) return { folder: this.reuse(inner, same) };
    const notes = blankNotes({ ignoreFiles, ignoreText: rules.ownText, occupant });
    return { folder: this.decideRows(inner, listing ?? new Listing(same!.listing), notes) };
  }

  /** Null if the folder has to be listed after all, as when its rules have changed. */
  private async scanHintedNames(visit: AmendableVisit, absolute: BytePath): Promise<ScannedFolder | null> {
    const { path, previous: whole } = visit;
    const names = [...visit.hints.keys()].sort();
    const was = partOf(whole, path, names);
    const known = new Listing(was.listing);
    const listing = await listNames(this.run.codec.helper, absolute, names, known);
    if (!listing || visit.rules.filesAmong(listing).join() !== visit.rules.filesAmong(known).join()) return null;
    const { ignoreFiles, ignoreText, occupant } = whole.notes;
    const rules = await visit.rules.enter(path, absolute, ignoreFiles, this.run.warn, occupant);
    if (rules.ownText !== ignoreText) return null;
    const inner = { ...visit, rules, previous: { ...whole, ...was } };
    return { ...this.decideRows(inner, listing, blankNotes(whole.notes)), amends: { whole, names, was } };
  }

  /** The listing is the same to the byte, so only the folders below can differ. */
  private reuse(visit: Visit, previous: FolderState): ScannedFolder {
    const children = new Map<BytePath, Promise<Scan>>();
    let { files, bytes } = previous.totals;
    const judge = visit.rules.judge(visit.path);
    for (const [name, child] of previous.children) {
      children.set(name, this.descend(visit, name, false, judge(name, true) !== 'kept'));
      files -= child.totals.files;
      bytes -= child.totals.bytes;
    }
    this.count(files, bytes, true);
    const { listing, rows, notes } = previous;
    return { path: visit.path, listing, rows: new Rows(rows), filesToRead: 0, notes, previous, children };
  }

  private decideRows(visit: Visit, listing: Listing, notes: FolderNotes): ScannedFolder {
    const { path, previous, hints } = visit;
    const rows = Rows.blank(listing.count);
    const folder: ScannedFolder = {
      path,
      listing: listing.bytes,
      rows,
      filesToRead: 0,
      notes,
      previous,
      children: new Map(),
    };
    const judge = visit.rules.judge(path);
    const oldListing = previous?.listing === listing.bytes ? listing : new Listing(previous?.listing ?? NOTHING);
    const oldRows = new Rows(previous?.rows ?? NOTHING);
    const carried = new Map<number, Inode>();
    let oldRow = 0;

    const decide = (row: number, inode: Inode) => {
      const { name, kind } = inode;
      const verdict = judge(name, kind === 'folder');
      if (verdict && verdict !== 'kept') return leaveOut(folder, row, name, verdict.leftOut);
      if (kind === 'fifo' || kind === 'socket' || kind === 'device') return leaveOut(folder, row, name, SPECIAL[kind]);
      if (inode.failure) return recordFailure(folder, row, name, inode.failure);

      while (oldRow < oldListing.count && oldListing.name(oldRow) < name) oldRow++;
      const known = oldRow < oldListing.count && oldListing.name(oldRow) === name && oldListing.kind(oldRow) === kind;
      const untouched = known && oldListing.raw(oldRow) === listing.raw(row);
      const cached = known && oldRows.hasContent(oldRow);
      const hinted = hints === ALL || hints.has(name);
      const mayWait =
        (this.options.hintedOnly && !hinted) ||
        (kind === 'file' && inode.size > BATCHED_FILE_BYTES && !!this.options.busyFiles?.has(joinPath(path, name)));

      if (kind === 'folder' && (!mayWait || (known && oldRows.state(oldRow) !== ROW.unread))) {
        rows.set(row, ROW.plain);
        folder.children.set(name, this.descend(visit, name, !mayWait && !untouched, verdict !== 'kept'));
      } else if (kind === 'symlink' || (kind === 'file' && inode.size === 0)) {
        rows.set(row, ROW.plain);
        if (kind === 'file') this.count(1, 0, true);
        this.sawLinkedChange ||= known && !untouched && inode.links > 1;
      } else if (inode.placeholder) {
        // A file that was read before it was moved to the cloud stays in the snapshots, until it changes there.
        if (!cached || !sameSizeAndMtime(oldListing.inode(oldRow), inode)) return leaveOut(folder, row, name, IN_CLOUD);
        rows.copyFrom(oldRows, oldRow, row);
        this.count(1, inode.size, true);
      } else if (cached && untouched && this.stillHolds(oldRows.trust(oldRow), inode, hinted)) {
        notes.settled &&= oldRows.trust(oldRow) === TRUST.full;
        rows.copyFrom(oldRows, oldRow, row);
        this.count(1, inode.size, true);
      } else if (cached && mayWait) {
        const text = pathToText(joinPath(path, name));
        notes.problems.push(...previous!.notes.problems.filter((problem) => problem.path === text));
        notes.settled = false;
        carried.set(row, oldListing.inode(oldRow));
        rows.copyFrom(oldRows, oldRow, row);
        this.count(1, inode.size, true);
      } else if (mayWait) {
        rows.set(row, ROW.unread);
        recordProblem(folder, name, { reason: 'pending', message: 'It was left to a longer backup.' });
      } else {
        this.sawLinkedChange ||= known && !untouched && inode.links > 1;
        rows.set(row, ROW.toRead);
        folder.filesToRead++;
        this.count(1, inode.size, false);
      }
    };
    for (let row = 0; row < listing.count; row++) decide(row, listing.inode(row));
    folder.listing = listing.with(carried).bytes;
    return folder;
  }

  /** Whether a file with the same stamps needs no read. An event for a small one is worth a look. */
  private stillHolds(trust: number, { size }: Inode, hinted: boolean): boolean {
    if (trust !== TRUST.forSaves) return trust === TRUST.full;
    return !this.options.thorough && !(hinted && size <= BATCHED_FILE_BYTES);
  }

  /** `touched`: its own stamps have changed, which is a hint in itself. */
  private descend(parent: Visit, name: BytePath, touched: boolean, checkMarks: boolean): Promise<Scan> {
    const previous = parent.previous?.children.get(name);
    const hinted = parent.hints === ALL ? ALL : parent.hints.get(name);
    if (previous && !hinted && !touched && !parent.rulesChanged) {
      this.count(previous.totals.files, previous.totals.bytes, true);
      return Promise.resolve({ unchanged: previous });
    }
    const hints = previous || this.options.hintedOnly ? (hinted ?? new Map<BytePath, Hints>()) : ALL;
    const { rules, rulesChanged } = parent;
    return this.scan({ path: joinPath(parent.path, name), rules, previous, hints, rulesChanged, checkMarks });
  }

  private count(files: number, bytes: number, done: boolean): void {
    const { run } = this;
    run.files.total += files;
    run.bytes.total += bytes;
    if (!done) return;
    run.files.done += files;
    run.bytes.skipped += bytes;
  }
}

/** With no hint, it is only known that something in the folder has changed. What is pending has no hint either. */
function isAmendable(visit: Visit): visit is AmendableVisit {
  const { previous, hints, rulesChanged } = visit;
  if (!previous || hints === ALL || hints.size === 0 || rulesChanged) return false;
  return (
    isWorthAmending(previous, hints.size) &&
    ![...OCCUPANT_MARKS].some((name) => hints.has(name)) &&
    !previous.notes.problems.some(({ reason }) => reason === 'pending')
  );
}

const SPECIAL = { fifo: 'it is a FIFO', socket: 'it is a socket', device: 'it is a device node' };
const IN_CLOUD = 'its content is only in the cloud';
