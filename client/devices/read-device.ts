import { pathToText, textToPath } from '../../core/base/byte-path';
import type { Content } from '../../core/format/entry';
import { pageFolder } from '../../core/format/paging';
import type { Problem } from '../../core/protocol/snapshots';
import { decodeIds, encodeIds } from '../../core/protocol/wire';
import type { BytePath, Inode, Stamp } from '../../native/helper';
import { encodeListing, Listing } from '../../native/listing';
import { openFolder, rowEntry, Rows, TRUST, type FolderState } from '../backup/folder-state';
import type { SourceReader } from '../backup/read-source';
import { readStream, type StreamContent } from '../backup/read-stream';
import type { Run } from '../backup/run';
import { describeRanges, limitRanges, type Range } from '../base/byte-ranges';
import { deviceFailure, deviceGone } from './device-errors';
import type { OpenDevice } from './open-device';
import { RescueReader } from './rescue-reader';

/** Keeps the snapshot's details small on a disk that is bad all over. */
const RANGES_RECORDED = 1000;
/** An image holds files of every owner, so a restored one is private. */
const IMAGE_MODE = 0o600;

/** Reads a device as a folder with the one file `NAME.img`. */
export function deviceSourceReader(opened: OpenDevice, sourceName: () => string): SourceReader {
  return async (run, { previous }) => {
    const { device } = opened;
    const reader = new RescueReader(opened.reader, {
      present: () => opened.present,
      spare: run.codec.helper.allocateAligned(opened.reader.sectorSize),
      checkpoint: () => run.control.checkpoint(),
    });
    [run.files.total, run.bytes.total, run.scanned, run.current] = [1, reader.size, true, textToPath(device.path)];
    const known = new Set([...(previous?.listPages.values() ?? [])].flatMap((pages) => decodeIds(pages)));
    const stream = await readStream(run, reader, known).catch((error: unknown) => {
      throw deviceFailure(device, 'back up', error);
    });
    // Reads go on without an error when a card is swapped between two of them.
    if (!opened.present) throw deviceGone(device, 'back up');
    const name = textToPath(`${sourceName()}.img`);
    const problems = badSectors(name, reader.badRanges);
    [run.files.done, run.files.read, run.problems] = [1, 1, problems.length];
    return { root: imageFolder(run, imageInode(name, stream.content, previous), stream, problems), details: {} };
  };
}

function badSectors(name: BytePath, ranges: Range[]): Problem[] {
  if (ranges.length === 0) return [];
  const message = `${describeRanges(ranges)} could not be read; zeros are stored there. The device may be failing.`;
  return [{ path: pathToText(name), reason: 'bad_sectors', message, ranges: limitRanges(ranges, RANGES_RECORDED) }];
}

/** A device has no mtime, so the image gets the time at which its content was first seen. */
function imageInode(name: BytePath, content: Content, previous?: FolderState): Inode {
  const before = previous && openFolder(previous);
  const same = before?.listing.count === 1 && before.rows.id(0) === content.id;
  const mtimeSec = same ? before.listing.inode(0).mtimeSec : Math.floor(Date.now() / 1000);
  const stamp: Stamp = { mode: IMAGE_MODE, mtimeSec, mtimeNsec: 0 };
  return {
    ...stamp,
    name,
    kind: 'file',
    size: content.size,
    ctimeSec: 0,
    ctimeNsec: 0,
    links: 1,
    identity: '',
    target: '',
  };
}

function imageFolder(run: Run, inode: Inode, { content, pages }: StreamContent, problems: Problem[]): FolderState {
  const [listing, rows, children] = [encodeListing([inode]), Rows.blank(1), new Map<BytePath, FolderState>()];
  rows.setContent(0, content, TRUST.none);
  const entry = rowEntry(run.codec.helper, { listing: new Listing(listing), rows, children }, 0)!;
  const folderPages = pageFolder(run.codec, [entry]);
  run.sink.offer(folderPages);
  return {
    id: folderPages.at(-1)!.id,
    pages: encodeIds(folderPages.map(({ id }) => id)),
    listing,
    rows: rows.bytes,
    children,
    listPages: new Map([[inode.name, encodeIds(pages)]]),
    notes: { ignoreFiles: [], ignoreText: '', settled: false, problems, leftOut: [], leftOutCount: 0 },
    totals: { files: 1, folders: 0, bytes: content.size, problems: problems.length, leftOut: 0 },
  };
}
