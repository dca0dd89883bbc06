/** What a backup would take, found by a scan alone: no file is read, and no service is asked. */
import { joinPath, pathToText, textToPath } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { plainCodec } from '../../core/format/objects';
import type { Problem } from '../../core/protocol/snapshots';
import type { BytePath } from '../../native/helper';
import { encodeListing, Listing } from '../../native/listing';
import { loadHelper } from '../../native/load';
import { RunControl } from '../base/run-control';
import { holdfastHome } from '../home/home';
import { locate, sourceFailure } from '../source/place';
import type { LeftOut, SourceOptions } from './backup-types';
import { ROW } from './folder-state';
import { ALL } from './hints';
import { scanOptionsOf } from './read-source';
import { Run } from './run';
import { Scanner } from './scan';
import type { ScannedFolder } from './scanned-folder';

export interface Weight {
  /** Relative to the source, as `pathToText` writes it. */
  path: string;
  bytes: number;
  files: number;
}

export interface BackupPreview extends Weight {
  largestFiles: Weight[];
  /** A folder whose weight lies nearly all in one subfolder gives way to that. */
  largestFolders: Weight[];
  /** The first thousand of `leftOutCount`. A folder counts once. */
  leftOut: LeftOut[];
  leftOutCount: number;
  problems: Problem[];
}

export interface PreviewOptions extends SourceOptions {
  home?: string;
  /** Told of every file that would be taken. */
  onFile?: (file: Weight) => void;
  onWarning?: (message: string) => void;
}

const LARGEST = 10;
const NOTES = 1000;

export async function previewBackup(options: PreviewOptions): Promise<BackupPreview> {
  const place = await locate(options.path);
  if (place.kind === 'device')
    throw new HoldfastError(
      'usage',
      `A backup of ${place.path} takes the whole device. "holdfast devices" gives its size.`,
    );
  const helper = await loadHelper();
  const sink = { offer: () => {}, room: () => Promise.resolve() };
  const run = new Run(plainCodec(helper), sink, new RunControl(), options.onWarning ?? (() => {}));
  const scanOptions = await scanOptionsOf(place, options, options.home ?? holdfastHome())(run.warn);
  const listing = place.kind === 'file' ? encodeListing(await helper.statPaths([textToPath(place.path)])) : undefined;
  const scan = await new Scanner(run, { ...scanOptions, hintedOnly: false }).scanRoot(undefined, ALL, listing);
  if (!('folder' in scan))
    throw sourceFailure(place.path, 'failure' in scan ? scan.failure : { message: 'it is left out' });
  const tally = new Tally(options.onFile);
  const total = await tally.weigh(scan.folder);
  const { largestFiles, largestFolders, leftOut, leftOutCount, problems } = tally;
  return { ...total, path: place.path, largestFiles, largestFolders, leftOut, leftOutCount, problems };
}

class Tally {
  readonly largestFiles: Weight[] = [];
  readonly largestFolders: Weight[] = [];
  readonly leftOut: LeftOut[] = [];
  leftOutCount = 0;
  readonly problems: Problem[] = [];

  constructor(private readonly onFile?: (file: Weight) => void) {}

  async weigh({ path, rows, notes, children, ...folder }: ScannedFolder): Promise<Weight> {
    const total: Weight = { path: pathToText(path), bytes: 0, files: 0 };
    const inside = (name: BytePath) => pathToText(joinPath(path, name));
    this.note(notes.leftOut, notes.leftOutCount, notes.problems);
    const listing = new Listing(folder.listing);
    let heaviestChild = 0;
    for (let row = 0; row < listing.count; row++) {
      const { name, kind, size } = listing.inode(row);
      const scan = await children.get(name);
      let weight: Weight | undefined;
      if (scan && 'folder' in scan) {
        weight = await this.weigh(scan.folder);
        heaviestChild = Math.max(heaviestChild, weight.bytes);
      } else if (scan && 'leftOut' in scan) {
        this.note([{ path: inside(name), why: scan.leftOut }], 1, []);
      } else if (scan && 'failure' in scan) {
        this.note([], 0, [{ path: inside(name), reason: 'unreadable', message: scan.failure.message }]);
      } else if (kind === 'file' && [ROW.toRead, ROW.plain].some((state) => state === rows.state(row))) {
        weight = { path: inside(name), bytes: size, files: 1 };
        rank(this.largestFiles, weight);
        this.onFile?.(weight);
      }
      total.bytes += weight?.bytes ?? 0;
      total.files += weight?.files ?? 0;
    }
    children.clear();
    if (path !== '' && heaviestChild < 0.9 * total.bytes) rank(this.largestFolders, total);
    return total;
  }

  private note(leftOut: LeftOut[], count: number, problems: Problem[]): void {
    this.leftOutCount += count;
    this.leftOut.push(...leftOut.slice(0, NOTES - this.leftOut.length));
    this.problems.push(...problems.slice(0, NOTES - this.problems.length));
  }
}

function rank(largest: Weight[], weight: Weight): void {
  if (weight.bytes <= (largest[LARGEST - 1]?.bytes ?? 0)) return;
  largest.push(weight);
  largest.sort((a, b) => b.bytes - a.bytes).splice(LARGEST);
}
