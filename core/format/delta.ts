/**
 * A small pack as it travels with a commit, compressed against objects that the service has. It is never stored.
 *
 *     delta = "HFDL"  count:number id × count  count:number id × count  packSize:number  zstd frame
 *
 * The ids are those of the bases: first manifests, then chunks.
 */
import type { Helper, ObjectId } from '../../native/helper';
import { BinaryReader, BinaryWriter } from '../base/binary';
import { malformed } from '../base/errors';
import { MiB } from '../base/limits';

const MAGIC = Buffer.from('HFDL');
const LEVEL = 7;

export const DELTA_LIMITS = { bases: 64, baseBytes: 2 * MiB, packBytes: 2 * MiB };

/** What the service can read of an object: in a sealed vault only a manifest's references, and nothing of a chunk. */
export interface Base {
  id: ObjectId;
  body: Buffer | null;
  /** Distinct ids, back to back, in the order in which each first occurs. Null for a chunk. */
  refs: Buffer | null;
}

export interface Delta {
  manifests: ObjectId[];
  chunks: ObjectId[];
  packSize: number;
  stored: Buffer;
}

export function isDelta(bytes: Buffer): boolean {
  return MAGIC.equals(bytes.subarray(0, MAGIC.length));
}

export async function encodeDelta(helper: Helper, pack: Buffer, bases: readonly Base[]): Promise<Buffer[]> {
  const [manifests, chunks] = [bases.filter(({ refs }) => refs), bases.filter(({ refs }) => !refs)];
  const out = new BinaryWriter();
  for (const list of [manifests, chunks]) {
    out.number(list.length);
    for (const { id } of list) out.id(id);
  }
  const dictionary = dictionaryOf([...manifests, ...chunks]);
  return [MAGIC, out.number(pack.length).finish(), await helper.compressWith(pack, { level: LEVEL, dictionary })];
}

export function decodeDelta(bytes: Buffer): Delta {
  const input = new BinaryReader(bytes.subarray(MAGIC.length), 'delta');
  const manifests = input.list('base', DELTA_LIMITS.bases, () => input.id());
  const chunks = input.list('base', DELTA_LIMITS.bases - manifests.length, () => input.id());
  return { manifests, chunks, packSize: input.number('pack size', DELTA_LIMITS.packBytes), stored: input.rest() };
}

/** `bases` are in the delta's order. The pack is not yet checked. */
export async function expandDelta(
  helper: Helper,
  { packSize, stored }: Delta,
  bases: readonly Base[],
): Promise<Buffer> {
  const into = Buffer.allocUnsafeSlow(packSize);
  const frame = { stored, compressed: true, plainSize: packSize, spans: [], into, dictionary: dictionaryOf(bases) };
  await helper.openFrame(frame).catch(() => {
    throw malformed('delta', 'it does not expand to its stated size');
  });
  return into;
}

/** The zero in front keeps zstd from taking a user's file for a dictionary of its own format. */
function dictionaryOf(bases: readonly Base[]): Buffer {
  return Buffer.concat([
    Buffer.alloc(1),
    ...bases.flatMap(({ body, refs }) => [body, refs].filter((part) => part !== null)),
  ]);
}
