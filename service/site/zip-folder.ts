import { isUtf8 } from 'node:buffer';
import { Uint8ArrayReader, ZipWriter, type ReadableReader } from '@zip.js/zip.js/lib/zip-core-native.js';
import { pathToBuffer } from '../../core/base/byte-path';
import { displayDate } from '../../core/base/units';
import type { Entry } from '../../core/format/entry';
import type { TreeReader } from '../../core/tree/tree-reader';
import { archiveMembers, type Member } from './archive-members';

const TYPE_BITS = { file: 0o100000, folder: 0o040000, symlink: 0o120000 };

/** A folder as a zip archive that is not compressed, made as it is consumed. A failure ends it with that error. */
export async function* zipFolder(tree: TreeReader, top: Entry): AsyncGenerator<Buffer> {
  // Not Node's `toWeb`, which takes a limit in bytes for a count of chunks, and so buffers gigabytes.
  let fail = (_error: unknown) => {};
  const out = new TransformStream<Uint8Array, Uint8Array>({
    start: (controller) => void (fail = (error) => controller.error(error)),
  });
  const zip = new ZipWriter(out.writable, {
    level: 0,
    useWebWorkers: false,
    // Names are bytes, one a character.
    encodeText: (name) => pathToBuffer(name),
  });
  const writing = async () => {
    for await (const member of archiveMembers(tree, top)) await add(zip, member);
    await zip.close();
  };
  writing().catch(fail);
  for await (const part of out.readable) yield Buffer.from(part.buffer, part.byteOffset, part.length);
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
  const parts = content[Symbol.asyncIterator]();
  const readable = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const next = await parts.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
    cancel: async () => void (await parts.return?.()),
  });
  return { readable, size };
}
