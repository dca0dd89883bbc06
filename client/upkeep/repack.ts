import { framesOf, PackGauge } from '../../core/format/frame-grouper';
import type { NewObject } from '../../core/format/objects';
import { encodePack } from '../../core/format/pack';
import type { CallOptions } from '../base/call-options';
import type { Connection } from '../vault/vault';

/** Stores objects in new frames, which take the place of any older copies. No quota stands in its way. */
export async function repack(
  { codec, upkeep }: Connection,
  objects: AsyncIterable<NewObject> | Iterable<NewObject>,
  { control, traffic }: CallOptions,
): Promise<void> {
  const waiting: NewObject[] = [];
  let gauge = new PackGauge();
  const send = async () => {
    gauge = new PackGauge();
    await upkeep.repack(encodePack(codec.helper, await framesOf(codec, waiting.splice(0))), { control, traffic });
  };
  for await (const object of objects) {
    waiting.push(object);
    gauge.add(object);
    if (gauge.full) await send();
  }
  if (waiting.length > 0) await send();
}
