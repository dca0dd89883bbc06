/** Reads pack files of either format, and heals those that have parity. It needs no catalog. */
import { hasCode, malformed } from '../../../core/base/errors';
import { KiB } from '../../../core/base/limits';
import { decodePackTable, packTailLength, tableChecksum, type PackTable } from '../../../core/format/pack';
import { bodySizeOf, fileSizeOf, heal, type Healing } from '../../../core/format/parity';
import { decodeStoredTable, LARGEST_PACK, statedLayout } from '../../../core/format/stored-pack';
import type { Helper } from '../../../native/helper';
import { isDeadSector } from '../../storage/disk-error';
import { readAroundDeadSectors } from '../../storage/read-around';
import type { StoredFile } from '../../storage/storage';
import type { Store } from '../../store/store';

/** Holds the table of most packs. */
const TAIL_GUESS = 128 * KiB;
export const GONE = 'it is gone';

/** A pack's table, or why it has none. */
export type PackReading = (
  { table: PackTable; checksum: string; format: 1 | 2; fault?: undefined } | { table?: undefined; fault: string }
) & {
  /** The file is not as it was written. If that was `healed`, its body has been read as it was. */
  damage?: 'healed' | 'beyond parity';
};

type PackSource = Pick<Store, 'storage' | 'helper'>;
type KnownFile = StoredFile & { checksum?: string | null };

/** Reads no frame, unless the pack is small or its table is damaged. Throws if storage cannot answer: that is no damage. */
export async function readTable(source: PackSource, file: KnownFile): Promise<PackReading> {
  const quick = file.size > 2 * TAIL_GUESS ? await readTail(source, file) : null;
  return quick?.table ? quick : readWhole(source, file);
}

/** `bytes` is what there is of the file, healed as far as its parity allows. Its frames are not checked. */
export async function readWhole(source: PackSource, file: KnownFile): Promise<PackReading & { bytes: Buffer }> {
  const { storage, helper } = source;
  const { bytes, failure } = await readAroundDeadSectors(storage, file.name, Math.min(file.size, LARGEST_PACK) + 1);
  if (!bytes) return { fault: GONE, bytes: Buffer.alloc(0) };
  const { bodySize, healing } = await healFile(helper, bytes, file.size);
  // The disk may only be away for a moment, so what parity cannot make up for does not count as lost.
  if (failure && (bodySize === null || healing === 'lost')) throw failure;
  const reading = await orFault(async () => {
    if (bodySize === null ? bytes.length !== file.size : bytes.length < bodySize) {
      throw malformed('pack', `it has ${bytes.length > file.size ? 'more' : 'fewer'} bytes than it was written with`);
    }
    if (!statedLayout(bytes)) throw malformed('pack', 'it does not start like one');
    return ownTable(helper, file, bytes.subarray(0, bodySize ?? file.size), bodySize);
  });
  const sound = bodySize === null || (healing === 'sound' && !failure && bytes.length === fileSizeOf(bodySize));
  return { ...reading, bytes, damage: sound ? undefined : healing === 'lost' ? 'beyond parity' : 'healed' };
}

/**
 * Either the header or the size may be what is damaged, so each is asked where the body ends. That is null for a pack of
 * format 1, and for a file that is no pack.
 */
async function healFile(
  helper: Helper,
  bytes: Buffer,
  size: number,
): Promise<{ bodySize: number | null; healing: Healing }> {
  const stated = statedLayout(bytes);
  const byHeader = stated?.format === 2 ? stated.bodySize : null;
  for (const bodySize of new Set([bodySizeOf(size), byHeader])) {
    const healing = bodySize === null ? 'unchecked' : await heal(helper, bytes, bodySize);
    if (healing !== 'unchecked') return { bodySize, healing };
  }
  return { bodySize: byHeader, healing: 'unchecked' };
}

/** The size tells the formats apart, but for the odd pack of format 1, which then fails here and is read whole. */
async function readTail({ storage, helper }: PackSource, file: KnownFile): Promise<PackReading | null> {
  const bodySize = bodySizeOf(file.size);
  const end = bodySize ?? file.size;
  const readLast = async (length: number) => {
    // To the end of the file and past it, which shows whether its size has changed.
    const bytes = await storage.get(file.name, end - length, file.size - end + length + 1);
    if (bytes?.length !== file.size - end + length) throw malformed('pack', 'its size has changed');
    return bytes.subarray(0, length);
  };
  return orFault(async () => {
    const tail = await readLast(TAIL_GUESS);
    const length = packTailLength(tail, end);
    return ownTable(helper, file, length > TAIL_GUESS ? await readLast(length) : tail, bodySize);
  }).catch((error: unknown) => {
    if (!isDeadSector(error)) throw error;
    return null;
  });
}

async function ownTable(helper: Helper, file: KnownFile, tail: Buffer, bodySize: number | null): Promise<PackReading> {
  const table =
    bodySize === null ? decodePackTable(helper, tail, file.size) : await decodeStoredTable(helper, tail, bodySize);
  const checksum = tableChecksum(tail);
  if (file.checksum && file.checksum !== checksum) throw malformed('pack', 'another pack has taken its place');
  return { table, checksum, format: bodySize === null ? 1 : 2 };
}

async function orFault(decode: () => Promise<PackReading>): Promise<PackReading> {
  try {
    return await decode();
  } catch (error) {
    if (!hasCode(error, 'malformed')) throw error;
    return { fault: error.message.replace(/^The pack (is malformed: )?|\.$/g, '') };
  }
}
