import crc32 from 'crc-32';
import { pathToBuffer } from '../../core/base/byte-path';
import { KiB } from '../../core/base/limits';
import { displayDate } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { TreeReader } from '../../core/tree/tree-reader';
import { archiveMembers } from './archive-members';
import type { ArchiveSize } from './measure-archive';
import {
  archiveEnd,
  dataDescriptor,
  DIRECTORY_ENTRY_BYTES,
  directoryEntry,
  localHeader,
  type ZipMember,
} from './zip-records';

const TYPE_BITS = { file: 0o100000, folder: 0o040000, symlink: 0o120000 };
const PART_BYTES = 64 * KiB;

/** About what `zipFolder` holds at its end: the archive's directory. */
export function zipMemory({ entries, nameBytes }: ArchiveSize): number {
  return entries * DIRECTORY_ENTRY_BYTES + nameBytes;
}

/** A folder as a zip archive that is not compressed, made as it is consumed. A failure ends it with that error. */
export async function* zipFolder(tree: TreeReader, top: Entry): AsyncGenerator<Buffer> {
  const [out, directory] = [new Parts(), new Parts()];
  let members = 0;
  for await (const { path, entry, content } of archiveMembers(tree, top)) {
    const whole = Buffer.isBuffer(content) ? content : null;
    const stream = Buffer.isBuffer(content) ? null : content;
    const member: ZipMember = {
      name: pathToBuffer(content ? path : `${path}/`),
      mode: TYPE_BITS[entry.kind] | (entry.mode & 0o777),
      modified: displayDate(entry),
      size: stream ? entry.size : (whole?.length ?? 0),
      crc: whole ? crc32.buf(whole) >>> 0 : 0,
      streamed: stream !== null,
      offset: out.length,
    };
    out.add(localHeader(member));
    if (whole) out.add(whole);
    if (stream) {
      for await (const part of stream) {
        member.crc = crc32.buf(part, member.crc) >>> 0;
        out.add(part);
        yield* out.full.splice(0);
      }
      out.add(dataDescriptor(member));
    }
    directory.add(directoryEntry(member));
    members++;
    if (out.full.length > 0) yield* out.full.splice(0);
  }
  yield* out.finish();
  yield* directory.finish();
  yield archiveEnd(members, out.length, directory.length);
}

/** Joins small pieces, each of which would cost a write and an object of its own. */
class Parts {
  readonly full: Buffer[] = [];
  /** Of all that was added. */
  length = 0;
  private readonly open: Buffer[] = [];
  private openBytes = 0;

  add(piece: Buffer): void {
    if (piece.length >= PART_BYTES) this.close();
    this.open.push(piece);
    this.length += piece.length;
    this.openBytes += piece.length;
    if (this.openBytes >= PART_BYTES) this.close();
  }

  finish(): Buffer[] {
    this.close();
    return this.full;
  }

  private close(): void {
    const pieces = this.open.splice(0);
    if (pieces.length > 0) this.full.push(pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces));
    this.openBytes = 0;
  }
}
