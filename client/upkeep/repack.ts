import { FRAME_TARGET, LIMITS, PACK_TARGET } from '../../core/base/limits';
import { frameOf, type Frame } from '../../core/format/frame';
import type { NewObject } from '../../core/format/objects';
import { encodePack, packedSize } from '../../core/format/pack';
import type { CallOptions } from '../transport/transport';
import type { Connection } from '../vault/remote-vault';

const ROWS_A_PACK = LIMITS.packObjects / 8;

/** Stores objects of one kind in new frames, which take the place of any older copies. No quota stands in its way. */
export async function repack(
  { codec, transport }: Connection,
  objects: AsyncIterable<NewObject> | Iterable<NewObject>,
  { control, traffic }: CallOptions,
): Promise<void> {
  const [open, frames]: [NewObject[], Frame[]] = [[], []];
  let [openBytes, packBytes, rows] = [0, 0, 0];
  const closeFrame = async () => {
    if (open.length === 0) return;
    rows += open.length;
    frames.push(await frameOf(codec, open.splice(0)));
    // By plain size too, which keeps a pack within every limit however well it compresses.
    packBytes += Math.max(openBytes, packedSize(frames.at(-1)!));
    openBytes = 0;
  };
  const send = async () => {
    if (frames.length === 0) return;
    const pack = encodePack(codec.helper, frames.splice(0));
    await transport.json({ control, traffic, method: 'POST', path: '/repack', body: () => pack });
    [packBytes, rows] = [0, 0];
  };
  for await (const object of objects) {
    if (openBytes + object.bytes.length > FRAME_TARGET || open.length >= ROWS_A_PACK) await closeFrame();
    if (packBytes > PACK_TARGET - 2 * FRAME_TARGET || rows >= ROWS_A_PACK) await send();
    open.push(object);
    openBytes += object.bytes.length;
  }
  await closeFrame();
  await send();
}
