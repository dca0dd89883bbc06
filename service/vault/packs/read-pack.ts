import { hasCode, malformed } from '../../../core/base/errors';
import { KiB, LIMITS } from '../../../core/base/limits';
import {
  checkPackHeader,
  decodePackTable,
  PACK_HEADER_BYTES,
  packTailLength,
  type PackTable,
} from '../../../core/format/pack';
import type { StoredFile } from '../../storage/storage';
import type { Store } from '../../store/store';
import { tableChecksum } from './pack-writer';

/** Holds the table of most packs. */
const TAIL_GUESS = 128 * KiB;
/** No pack that was ever written is as large, records included. */
const LARGEST_PACK = 4 * LIMITS.packBytes;

/** A pack's table, or what is wrong with the file. */
export type PackReading = { table: PackTable; fault?: undefined } | { table?: undefined; fault: string };

type KnownFile = StoredFile & { checksum?: string | null };

const GONE = 'it is gone';

/** Reads no frame, unless the pack is small. Throws if storage cannot answer: that is no damage. */
export async function readTable(store: Store, file: KnownFile): Promise<PackReading> {
  const { name, size } = file;
  if (size <= TAIL_GUESS) return readWhole(store, file);
  let tail = await store.storage.get(name, size - TAIL_GUESS, TAIL_GUESS + 1);
  if (!tail) return { fault: GONE };
  return orFault(async () => {
    if (tail!.length !== TAIL_GUESS) throw malformed('pack', 'its size has changed');
    const length = packTailLength(tail!, size);
    if (length > TAIL_GUESS) tail = await store.storage.get(name, size - length, length);
    return ownTable(store, file, tail ?? Buffer.alloc(0));
  });
}

/** `bytes` is what there is of the file. Its frames are not checked. */
export async function readWhole(store: Store, file: KnownFile): Promise<PackReading & { bytes: Buffer }> {
  const { name, size } = file;
  const bytes = await store.storage.get(name, 0, Math.min(size, LARGEST_PACK) + 1);
  if (!bytes) return { fault: GONE, bytes: Buffer.alloc(0) };
  const reading = await orFault(async () => {
    if (bytes.length !== size)
      throw malformed('pack', `it has ${bytes.length < size ? 'fewer' : 'more'} than its ${size} bytes`);
    checkPackHeader(bytes.subarray(0, PACK_HEADER_BYTES));
    return ownTable(store, file, bytes);
  });
  return { ...reading, bytes };
}

function ownTable({ helper }: Store, { size, checksum }: KnownFile, tail: Buffer): PackTable {
  const table = decodePackTable(helper, tail, size);
  if (checksum && checksum !== tableChecksum(tail)) throw malformed('pack', 'another pack has taken its place');
  return table;
}

/** The store's marker has vouched for the format, so a pack that names another version has a flipped bit. */
async function orFault(decode: () => Promise<PackTable>): Promise<PackReading> {
  try {
    return { table: await decode() };
  } catch (error) {
    if (hasCode(error, 'newer_format')) return { fault: 'it names another format than its store' };
    if (!hasCode(error, 'malformed')) throw error;
    return { fault: error.message.replace(/^The pack (is malformed: )?|\.$/g, '') };
  }
}
