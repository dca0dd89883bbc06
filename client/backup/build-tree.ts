import { joinPath } from '../../core/base/byte-path';

import { pageFolder } from '../../core/format/paging';
import { decodeIds, encodeIds } from '../../core/protocol/wire';
import type { BytePath, Inode } from '../../native/helper';
import { Listing } from '../../native/listing';
import { amend } from './amendments';
import { entriesOf, ROW, Rows, totalsOf, TRUST, type FolderState } from './folder-state';
import { FileReader, type FileOutcome } from './read-files';
import type { Run } from './run';
import type { Scanner } from './scan';
import { leaveOut, recordFailure, recordProblem, type Scan, type ScannedFolder } from './scanned-folder';

const NONE: ReadonlyMap<BytePath, never> = new Map<BytePath, never>();

/** A folder whose files and subfolders are still being read. */
interface Pending {
  folder: ScannedFolder;
  listing: Listing | undefined;
  /** Rows whose file had changed again by the time that it was read. */
  reread: Map<number, Inode>;
  children: Map<BytePath, FolderState>;
  listPages: Map<BytePath, Buffer>;
  waitingFor: number;
  onDone: (state: FolderState) => void;
}

/** Follows the scan in path order, has the changed files read, and writes each folder's pages once all below it is done. */
export class TreeBuilder {
  private readonly reader: FileReader;

  /** With `everyPage`, the pages of unchanged folders are offered too. */
  constructor(
    private readonly run: Run,
    private readonly scanner: Scanner,
    private readonly everyPage = false,
  ) {
    this.reader = new FileReader(run);
  }

  async build(root: ScannedFolder): Promise<FolderState> {
    let result: FolderState | undefined;
    await this.visit(root, (state) => (result = state));
    await this.reader.flush();
    return result!;
  }

  private async visit(folder: ScannedFolder, onDone: Pending['onDone']): Promise<void> {
    const listing = folder.filesToRead > 0 ? new Listing(folder.listing) : undefined;
    if (listing) await this.scanner.beforeReading();
    const pending: Pending = {
      folder,
      listing,
      reread: new Map(),
      children: new Map(),
      listPages: new Map(),
      waitingFor: 1,
      onDone,
    };
    if (!listing) for (const [name, scan] of folder.children) await this.visitChild(pending, name, await scan);
    for (let row = 0; listing && row < listing.count; row++) {
      const scan = listing.kind(row) === 'folder' && folder.children.get(listing.name(row));
      if (scan) await this.visitChild(pending, listing.name(row), await scan);
      else if (folder.rows.state(row) === ROW.toRead) {
        const full = this.readFile(pending, row, listing.inode(row));
        if (full) await full;
      }
    }
    folder.children.clear();
    this.settle(pending);
  }

  private async visitChild(parent: Pending, name: BytePath, scan: Scan): Promise<void> {
    if ('unchanged' in scan) return void parent.children.set(name, scan.unchanged);
    if ('folder' in scan) {
      parent.waitingFor++;
      return this.visit(scan.folder, (state) => {
        parent.children.set(name, state);
        this.settle(parent);
      });
    }
    const { folder } = parent;
    // The rows and notes may still be those of the last state, which must stay as it is.
    if (folder.notes === folder.previous?.notes) {
      [folder.rows, folder.notes] = [new Rows(Buffer.from(folder.rows.bytes)), structuredClone(folder.notes)];
    }
    const row = (parent.listing ??= new Listing(folder.listing)).find(name);
    if ('failure' in scan) recordFailure(folder, row, name, scan.failure);
    else leaveOut(folder, row, name, scan.leftOut);
    // Whether it is left out depends on what it holds, which this folder's listing does not show.
    folder.notes.settled = false;
  }

  private readFile(pending: Pending, row: number, inode: Inode): Promise<void> | undefined {
    const known = pending.folder.previous?.listPages.get(inode.name);
    pending.waitingFor++;
    return this.reader.add({
      path: joinPath(joinPath(this.scanner.root, pending.folder.path), inode.name),
      inode,
      knownPages: known && new Set(decodeIds(known)),
      onDone: (outcome) => {
        this.record(pending, row, inode, outcome);
        this.settle(pending);
      },
    });
  }

  private record(pending: Pending, row: number, listed: Inode, { inode, content, pages, problem }: FileOutcome): void {
    const { folder } = pending;
    if (problem) recordProblem(folder, listed.name, problem);
    if (!inode || !content) return folder.rows.set(row, inode ? ROW.unread : ROW.gone);
    if (inode !== listed || content.size !== listed.size) pending.reread.set(row, { ...inode, size: content.size });
    const trust = problem ? TRUST.none : this.scanner.trustIn(inode);
    folder.rows.setContent(row, content, trust);
    folder.notes.settled &&= trust === TRUST.full;
    if (pages?.length) pending.listPages.set(listed.name, encodeIds(pages));
  }

  private settle(pending: Pending): void {
    if (--pending.waitingFor === 0) pending.onDone(this.finish(pending));
  }

  private finish(pending: Pending): FolderState {
    const { previous, notes, rows, amends } = pending.folder;
    const { codec, sink } = this.run;
    const children =
      pending.children.size > 0 ? new Map([...pending.children].sort(([a], [b]) => (a < b ? -1 : 1))) : NONE;
    if (previous?.notes === notes && !this.everyPage) {
      if ([...children].every(([name, child]) => child === previous.children.get(name))) return previous;
    }

    const listing = (pending.listing ?? new Listing(pending.folder.listing)).with(pending.reread);
    const { listPages } = pending;
    for (const [name, kept] of previous?.listPages ?? NONE) {
      const row = listing.find(name);
      if (row >= 0 && rows.state(row) === ROW.list && !listPages.has(name)) listPages.set(name, kept);
    }
    const now = {
      listing: listing.bytes,
      rows: rows.bytes,
      children,
      listPages: listPages.size > 0 ? listPages : NONE,
      notes,
    };
    if (amends) {
      const { state, pages } = amend(codec, amends.whole, { ...amends, now });
      sink.offer(pages);
      return state;
    }

    const folder = { listing, rows, children };
    const pages = pageFolder(codec, entriesOf(codec.helper, folder));
    const known = new Set(previous && !this.everyPage ? decodeIds(previous.pages) : []);
    sink.offer(pages.filter(({ id }) => !known.has(id)));

    const ids = pages.map(({ id }) => id);
    return { id: ids.at(-1)!, pages: encodeIds(ids), ...now, totals: totalsOf(folder, notes) };
  }
}
