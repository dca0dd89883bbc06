/**
 * Bulk reads and writes past the page cache. Data that is written once and flushed gains nothing from the cache: filling
 * it costs more than the rest of a transfer, and pushes the user's own files out.
 */
import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { Gather, readFully, writeFully } from './file-io';
import { MEMORY_ALIGNMENT } from './helper';
import { loadHelper } from './load';

/** The largest page size in use, so that no page is ever written both ways. */
const ALIGNMENT = 64 * 1024;
const STAGE_BYTES = 2 * 1024 * 1024;
const STAGES_KEPT = 8;
/** Less than this is quicker through the cache. */
const BULK_BYTES = 512 * 1024;

const stages: Buffer[] = [];

/** The part of aligned memory from which `writeBulk` can write at `position` without a copy. */
export function memoryFor(aligned: Buffer, position: number): Buffer {
  return aligned.subarray(position % MEMORY_ALIGNMENT);
}

/** Writes the parts back to back from `position` of the open file at `path`. They are not yet flushed. */
export async function writeBulk(
  file: FileHandle,
  path: string | Buffer,
  parts: readonly Buffer[],
  position: number,
): Promise<void> {
  const source = new Gather(parts);
  const end = position + source.length;
  // A short first part, such as a header, would have to be copied with much of what follows it.
  const header = source.nextLength < ALIGNMENT ? source.nextLength : 0;
  const [from, to] = [roundUp(position + header), roundDown(end)];
  const helper = await loadHelper();
  if (to - from < BULK_BYTES || !helper.isAligned) return writeFully(file, parts, position);
  await writeFully(file, source.take(from - position), position);
  await directly(path, constants.O_WRONLY, file, async (transfer) => {
    for (let at = from; at < to;) {
      const run = Math.min(roundDown(source.nextLength), to - at);
      const inPlace = run >= BULK_BYTES && helper.isAligned!(source.peek());
      const stage = inPlace ? undefined : (stages.pop() ?? helper.allocateAligned(STAGE_BYTES));
      const block = stage ? source.copy(stage.subarray(0, to - at)) : source.take(run)[0]!;
      await transfer((handle) => writeFully(handle, [block], at));
      if (stage && stages.length < STAGES_KEPT) stages.push(stage);
      at += block.length;
    }
  });
  await writeFully(file, source.take(end - to), to);
}

/** `length` bytes from `position` of the open file at `path`: fewer only where the file ends. They lie in `memory` if they fit. */
export async function readBulk(
  file: FileHandle,
  path: string,
  position: number,
  length: number,
  memory?: Buffer,
): Promise<Buffer> {
  if (length < BULK_BYTES) return readFully(file, Buffer.allocUnsafe(length), position);
  const helper = await loadHelper();
  const from = roundDown(position);
  const widened = roundUp(position + length) - from;
  const into = memory && memory.length >= widened ? memory.subarray(0, widened) : helper.allocateAligned(widened);
  const read = await directly(path, constants.O_RDONLY, file, (transfer) =>
    transfer((handle) => handle.read(into, 0, into.length, from)),
  );
  const wanted = into.subarray(0, position + length - from);
  // A direct read stops short at the end of the file, and cannot go on from there.
  const rest = await readFully(file, wanted.subarray(read.bytesRead), from + read.bytesRead);
  return wanted.subarray(position - from, read.bytesRead + rest.length);
}

type Transfer = <T>(call: (handle: FileHandle) => Promise<T>) => Promise<T>;

/** Lends a way to use the file directly. Where that is refused, `cached` serves instead. */
async function directly<T>(
  path: string | Buffer,
  access: number,
  cached: FileHandle,
  work: (transfer: Transfer) => Promise<T>,
): Promise<T> {
  const possible = (await loadHelper()).isAligned && process.platform === 'linux';
  const direct = possible
    ? await open(path, access | constants.O_DIRECT | constants.O_NOFOLLOW).catch(() => null)
    : null;
  let handle = direct ?? cached;
  const transfer: Transfer = (call) =>
    call(handle).catch((error: NodeJS.ErrnoException) => {
      if (handle === cached || error.code !== 'EINVAL') throw error;
      return call((handle = cached));
    });
  try {
    return await work(transfer);
  } finally {
    await direct?.close();
  }
}

function roundUp(bytes: number): number {
  return Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
}

function roundDown(bytes: number): number {
  return bytes - (bytes % ALIGNMENT);
}
