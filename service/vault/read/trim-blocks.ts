import { FRAME_TARGET, KiB } from '../../../core/base/limits';
import type { FrameSlice } from '../../../core/format/frame';
import type { ReadBlock } from '../../../core/protocol/read-reply';
import type { Helper, ObjectId } from '../../../native/helper';
import { looseSlice, type FoundBlock } from './read-objects';

const WORTH_COMPRESSING = 2 * KiB;

/**
 * Makes a plain vault's blocks smaller for the wire. From a frame of which under half is wanted, the wanted objects are
 * cut out and gathered into fresh frames.
 */
export async function* trimBlocks(helper: Helper, blocks: AsyncIterable<FoundBlock>): AsyncGenerator<ReadBlock> {
  const gathered = new Map<ObjectId, Buffer>();
  let gatheredBytes = 0;
  let expanded = Buffer.alloc(0);
  for await (const block of blocks) {
    if ('unavailable' in block || 2 * wantedBytes(block) >= block.plainSize) {
      yield block.loose && 'stored' in block ? await compressed(helper, block) : block;
      continue;
    }
    if (block.compressed) {
      if (expanded.length < block.plainSize) expanded = Buffer.allocUnsafeSlow(Math.max(block.plainSize, FRAME_TARGET));
      if (!(await expand(helper, block, expanded))) {
        // Sent as it is, so that the reader reports the damage as it would for any frame.
        yield block;
        continue;
      }
    }
    if (gatheredBytes + wantedBytes(block) > FRAME_TARGET) {
      yield await compressed(helper, looseSlice(gathered));
      gathered.clear();
      gatheredBytes = 0;
    }
    const plain = block.compressed ? expanded : block.stored;
    // Copies, since a view would keep its whole frame in memory.
    for (const { id, offset, size } of block.spans)
      gathered.set(id, Buffer.from(plain.subarray(offset, offset + size)));
    gatheredBytes += wantedBytes(block);
  }
  if (gathered.size > 0) yield await compressed(helper, looseSlice(gathered));
}

function wantedBytes({ spans }: FrameSlice): number {
  return spans.reduce((sum, { size }) => sum + size, 0);
}

function expand(helper: Helper, slice: FrameSlice, into: Buffer): Promise<boolean> {
  return helper.openFrame({ ...slice, spans: [], into }).then(
    () => true,
    () => false,
  );
}

async function compressed(helper: Helper, slice: FrameSlice): Promise<FrameSlice> {
  const smaller = slice.plainSize < WORTH_COMPRESSING ? null : await helper.compress(slice.stored);
  return smaller ? { ...slice, stored: smaller, compressed: true } : slice;
}
