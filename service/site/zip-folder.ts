import { isUtf8 } from 'node:buffer';
import { PassThrough, Readable, Writable } from 'node:stream';
import { Uint8ArrayReader, ZipWriter, type ReadableReader } from '@zip.js/zip.js/lib/zip-core-native.js';
import { pathToBuffer } from '../../core/byte-path';
import type { Entry } from '../../core/entry';
import { KiB } from '../../core/limits';
import type { TreeReader } from '../../core/tree-reader';
import { displayDate } from '../../core/units';
import { archiveMembers, type Member } from './archive-members';

const TYPE_BITS = { file: 0o100000, folder: 0o040000, symlink: 0o120000 };

/** A folder as a zip archive that is not compressed, made as it is consumed. A failure ends it with that error. */
export async function* zipFolder(tree: TreeReader, top: Entry): AsyncGenerator<Buffer> {
  const out = new PassThrough({ highWaterMark: 256 * KiB });
  const zip = new ZipWriter(Writable.toWeb(out), {
    level: 0,
    useWebWorkers: false,
    // Names are bytes, one a character.
    encodeText: (name) => pathToBuffer(name),
  });
  const writing = async () => {
    for await (const member of archiveMembers(tree, top)) await add(zip, member);
    await zip.close();
  };
  writing().catch((error: Error) => out.destroy(error));
  yield* out as AsyncIterable<Buffer>;
}

function add(zip: ZipWriter<unknown>, { path, entry, content }: Member): Promise<unknown> {
  const reader = content && (Buffer.isBuffer(content) ? new Uint8ArrayReader(content) : streamed(content, entry.size));
  return zip.add(content ? path : `${path}/`, reader, {
    directory: !content,
    unixMode: TYPE_BITS[entry.kind] | (entry.mode & 0o777),
    lastModDate: displayDate(entry),
    useUnicodeFileNames: isUtf8(pathToBuffer(path)),
  });
}

/** With its size known, a file takes the Zip64 form only if it must. */
function streamed(content: AsyncIterable<Buffer>, size: number): ReadableReader & { size: number } {
  const stream = Readable.from(content, { objectMode: false });
  return { readable: Readable.toWeb(stream, { strategy: { highWaterMark: 2 } }) as ReadableReader['readable'], size };
}
