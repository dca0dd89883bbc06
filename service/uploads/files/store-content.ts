import { MiB } from '../../../core/base/limits';
import { Chunker } from '../../../core/format/chunker';
import type { Content } from '../../../core/format/entry';
import { plainCodec, type NewObject } from '../../../core/format/objects';
import { ContentBuilder } from '../../../core/format/paging';
import { CUT_LOOKAHEAD } from '../../../native/helper';
import type { Store } from '../../store/store';
import type { ObjectIntake } from './object-intake';

const BLOCK_BYTES = 4 * MiB;

/**
 * Cuts a file as the client does, so that both give the same ids wherever the parts end. `inspect` sees the first
 * block before anything is stored.
 */
export async function storeContent(
  { helper }: Store,
  objects: ObjectIntake,
  data: AsyncIterable<Buffer>,
  inspect: (head: Buffer) => Promise<void>,
): Promise<Content> {
  const codec = plainCodec(helper);
  const chunker = new Chunker(codec);
  const pages: NewObject[] = [];
  const content = new ContentBuilder(codec, (page) => pages.push(page));
  const buffer = Buffer.allocUnsafeSlow(CUT_LOOKAHEAD + BLOCK_BYTES);
  let filled = 0;
  let inspected = false;
  const cut = async (last: boolean) => {
    if (!inspected) await inspect(buffer.subarray(CUT_LOOKAHEAD, CUT_LOOKAHEAD + filled));
    inspected = true;
    const pieces = await chunker.push(buffer, filled, last);
    filled = 0;
    for (const { size, id } of pieces) content.add(size, id);
    await objects.add(pieces.filter((piece) => piece.id !== null));
    // Few and full frames of pages, rather than one a block.
    if (pages.length >= 128) await objects.add(pages.splice(0));
  };
  for await (const bytes of data) {
    for (let at = 0; at < bytes.length;) {
      const copied = bytes.copy(buffer, CUT_LOOKAHEAD + filled, at);
      at += copied;
      filled += copied;
      if (filled === BLOCK_BYTES) await cut(false);
    }
  }
  await cut(true);
  const whole = content.finish();
  await objects.add(pages);
  return whole;
}
