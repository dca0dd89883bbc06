import { LIMITS } from '../../core/base/limits';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { RunControl } from '../base/run-control';
import { PackWriter, UNPROBED_BYTES } from '../vault/pack-writer';
import type { Destination } from '../vault/vault';
import type { Journal } from './journal';
import { byFrame, type IndexedObject } from './journal-objects';

export interface SentTree {
  /** Goes with the commit, and may be empty. */
  pack: Buffer[];
  /** What the service has once it has taken that commit. */
  objects: ObjectId[];
}

export interface SendOptions {
  concurrency?: number;
  /** Ask the service about every object, and check each against its id before it is sent. */
  careful?: boolean;
  /** An earlier attempt was cut off, so the service is asked what has arrived, however little there is to send. */
  again?: boolean;
}

/** Sends the objects below a root that the service is not known to have, and no others. */
export async function sendTree(
  journal: Journal,
  destination: Destination,
  root: ObjectId,
  call: CallOptions & { control: RunControl },
  { concurrency, careful = false, again = false }: SendOptions,
): Promise<SentTree> {
  const unsent = await journal.objects.unsentBelow(root);
  const atHand = unsent.filter(({ frame }) => frame !== null);
  const large = atHand.reduce((sum, { size }) => sum + size, 0) > UNPROBED_BYTES;
  const wanted = careful || again || large ? await lackingAmong(destination, atHand, call) : atHand;

  const writer = new PackWriter(journal.keys.codec, destination, call, concurrency);
  for (const [id, objects] of byFrame(wanted)) {
    await call.control.checkpoint();
    const frame = await journal.objects.frame(id);
    if (!frame) continue;
    if (!careful && objects.reduce((sum, { size }) => sum + size, 0) === frame.plainSize) {
      await writer.addFrame({ ...frame, objects });
      continue;
    }
    const sound = await journal.objects.open(frame, objects);
    for (const object of sound) await writer.add(object);
    const soundIds = new Set(sound.map(({ id }) => id));
    await journal.objects.forgetBytes(objects.flatMap(({ id }) => (soundIds.has(id) ? [] : id)));
  }
  return { pack: await writer.finish(), objects: unsent.map(({ id }) => id) };
}

async function lackingAmong(destination: Destination, objects: IndexedObject[], call: CallOptions) {
  const answers: boolean[][] = [];
  for (let at = 0; at < objects.length; at += LIMITS.probeIds) {
    answers.push(
      await destination.probe(
        objects.slice(at, at + LIMITS.probeIds).map(({ id }) => id),
        call,
      ),
    );
  }
  const missing = answers.flat();
  return objects.filter((_, at) => missing[at]);
}
