/**
 * Bulk reads and writes past the page cache. Data that is written once and flushed gains nothing from the cache: filling
 * it costs more than the rest of a transfer, and pushes the user's own files out.
 */
import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { loadHelper } from './load';

/** The largest page size in use, so that no page is ever written both ways. */
const ALIGNMENT = 64 * 1024;
const STAGE_BYTES = 2 * 1024 * 1024;
const STAGES_KEPT = 8;
/** Less than this is quicker through the cache. */
export const BULK_BYTES = 512 * 1024;

const stages: Buffer[] = [];

/** Writes the parts back to back from `position` of the open file at `path`. They are not yet flushed. */
export async function writeBulk(
  file: FileHandle,
  path: string | Buffer,
  parts: readonly Buffer[],
  position: number,
): Promise<void> {
  const source = new Gather(parts);
  const end = position + parts.reduce((sum, { length }) => sum + length, 0);
  const [from, to] = [roundUp(position), end - (end % ALIGNMENT)];
  const writeCached = (at: number, until: number) => writeFully(file, source.take(until - at), at);
  if (to - from < BULK_BYTES) return writeCached(position, end);
  await writeCached(position, from);
  await withStage(path, constants.O_WRONLY, file, async (stage, transfer) => {
    for (let at = from; at < to; at += STAGE_BYTES) {
      const block = stage.subarray(0, to - at);
      let filled = 0;
      for (const part of source.take(block.length)) filled += part.copy(block, filled);
      await transfer((handle) => writeFully(handle, [block], at));
    }
  });
  await writeCached(to, end);
}

/** Fills `into` from `position` of the open file at `path`, and gives the count: less only where the file ends. */
export function readBulk(file: FileHandle, path: string | Buffer, into: Buffer, position: number): Promise<number> {
  return withStage(path, constants.O_RDONLY, file, async (stage, transfer) => {
    let filled = 0;
    while (filled < into.length) {
      const skip = (position + filled) % ALIGNMENT;
      const length = Math.min(STAGE_BYTES, roundUp(skip + into.length - filled));
      const { bytesRead } = await transfer((handle) => handle.read(stage, 0, length, position + filled - skip));
      if (bytesRead <= skip) break;
      filled += stage.copy(into, filled, skip, bytesRead);
    }
    return filled;
  });
}

type Transfer = <T>(call: (handle: FileHandle) => Promise<T>) => Promise<T>;

/** Lends an aligned buffer, and a way to use the file directly. Where that is refused, `cached` serves instead. */
async function withStage<T>(
  path: string | Buffer,
  access: number,
  cached: FileHandle,
  work: (stage: Buffer, transfer: Transfer) => Promise<T>,
): Promise<T> {
  const helper = await loadHelper();
  const possible = helper.kind === 'native' && process.platform === 'linux';
  const direct = possible
    ? await open(path, access | constants.O_DIRECT | constants.O_NOFOLLOW).catch(() => null)
    : null;
  const stage = stages.pop() ?? helper.allocateAligned(STAGE_BYTES);
  let handle = direct ?? cached;
  const transfer: Transfer = (call) =>
    call(handle).catch((error: NodeJS.ErrnoException) => {
      if (handle === cached || error.code !== 'EINVAL') throw error;
      return call((handle = cached));
    });
  try {
    return await work(stage, transfer);
  } finally {
    if (stages.length < STAGES_KEPT) stages.push(stage);
    await direct?.close();
  }
}

/** A write to a disk that is filling up comes back short, and only the next one fails. */
async function writeFully(file: FileHandle, parts: Buffer[], position: number): Promise<void> {
  while (parts.length > 0) {
    const { bytesWritten } = await file.writev(parts, position);
    position += bytesWritten;
    const rest = new Gather(parts);
    rest.take(bytesWritten);
    parts = rest.take(Infinity);
  }
}

function roundUp(bytes: number): number {
  return Math.ceil(bytes / ALIGNMENT) * ALIGNMENT;
}

/** Hands out the bytes of some buffers in order, without copying. */
class Gather {
  private next = 0;
  private used = 0;

  constructor(private readonly parts: readonly Buffer[]) {}

  take(bytes: number): Buffer[] {
    const taken: Buffer[] = [];
    for (let part; bytes > 0 && (part = this.parts[this.next]);) {
      const slice = part.subarray(this.used, Math.min(part.length, this.used + bytes));
      if (slice.length > 0) taken.push(slice);
      bytes -= slice.length;
      this.used += slice.length;
      if (this.used === part.length) [this.next, this.used] = [this.next + 1, 0];
    }
    return taken;
  }
}
