/**
 * What follows the body of a stored pack, so that any two of the file's sectors can be lost:
 *
 *     body   checksums   parity shard   parity shard   checksums
 *
 * The checksums say which shards are damaged. If both their copies are lost, those were the two sectors.
 */
import { PARITY_SHARDS, SECTOR, type Helper } from '../../native/helper';
import { ID_BYTES, totalLength } from '../base/binary';

const MAGIC = 'HFPC';
const MOST_DATA_SHARDS = 254;
const FIRST_CHECKSUM = MAGIC.length + 4;
const HASHED_BYTES = SECTOR - ID_BYTES;

/** `unchecked`: there are no checksums to go by. `lost`: more is damaged than parity can rebuild. */
export type Healing = 'sound' | 'healed' | 'unchecked' | 'lost';

function shardSizeOf(bodySize: number): number {
  return SECTOR * Math.ceil(bodySize / SECTOR / MOST_DATA_SHARDS);
}

export function fileSizeOf(bodySize: number): number {
  return bodySize + PARITY_SHARDS * shardSizeOf(bodySize) + 2 * SECTOR;
}

/** Null if no pack with parity has this size. */
export function bodySizeOf(fileSize: number): number | null {
  if (fileSize % SECTOR !== 0) return null;
  for (let shardSize = SECTOR; shardSize <= shardSizeOf(fileSize); shardSize += SECTOR) {
    const bodySize = fileSize - PARITY_SHARDS * shardSize - 2 * SECTOR;
    if (bodySize > 0 && shardSizeOf(bodySize) === shardSize) return bodySize;
  }
  return null;
}

/** The whole file, as buffers to be written in order. The body must be a whole number of sectors, and is not copied. */
export async function withParity(helper: Helper, body: readonly Buffer[]): Promise<Buffer[]> {
  const bodySize = totalLength(body);
  const { shards, checksums } = await helper.encodeParity(body, shardSizeOf(bodySize));
  const sector = Buffer.alloc(SECTOR);
  sector.writeUInt32LE(bodySize, sector.write(MAGIC));
  checksums.forEach((checksum, at) => sector.writeUInt32LE(checksum, FIRST_CHECKSUM + 4 * at));
  sector.write(helper.hash(sector.subarray(0, HASHED_BYTES)), HASHED_BYTES, 'hex');
  return [...body, sector, shards, sector];
}

/** Rebuilds the damaged parts of the body where they lie. What a file that is cut short lacks counts as damaged. */
export async function heal(helper: Helper, file: Buffer, bodySize: number): Promise<Healing> {
  const shardSize = shardSizeOf(bodySize);
  const copies = [bodySize, fileSizeOf(bodySize) - SECTOR].map((start) => file.subarray(start, start + SECTOR));
  const usable = copies.filter((copy) => isChecksumSector(helper, copy, bodySize));
  if (usable.length === 0) return 'unchecked';

  const data = shardsOf(file.subarray(0, bodySize), Math.ceil(bodySize / shardSize), shardSize);
  const shards = [...data, ...shardsOf(file.subarray(bodySize + SECTOR), PARITY_SHARDS, shardSize)];
  const found = await helper.checksums(shards);
  // A copy may be sound in itself, and yet be another pack's that the disk wrote to the wrong place.
  for (const copy of usable) {
    const stated = (at: number) => copy.readUInt32LE(FIRST_CHECKSUM + 4 * at);
    const lost = found.flatMap((checksum, at) => (checksum === stated(at) ? [] : at));
    if (lost.length > PARITY_SHARDS) continue;
    if (lost.length === 0 && copies[0]!.equals(copies[1]!)) return 'sound';
    const rebuilt = await helper.rebuildShards(shards, lost);
    if ((await helper.checksums(rebuilt)).some((checksum, at) => checksum !== stated(lost[at]!))) continue;
    rebuilt.forEach((shard, at) => shard.copy(file.subarray(0, bodySize), lost[at]! * shardSize));
    return 'healed';
  }
  return 'lost';
}

function isChecksumSector(helper: Helper, sector: Buffer, bodySize: number): boolean {
  return (
    sector.length === SECTOR &&
    sector.toString('latin1', 0, MAGIC.length) === MAGIC &&
    sector.readUInt32LE(MAGIC.length) === bodySize &&
    helper.hash(sector.subarray(0, HASHED_BYTES)) === sector.toString('hex', HASHED_BYTES)
  );
}

function shardsOf(bytes: Buffer, count: number, size: number): Buffer[] {
  return Array.from({ length: count }, (_, at) => {
    const shard = bytes.subarray(at * size, (at + 1) * size);
    return shard.length === size ? shard : Buffer.concat([shard], size);
  });
}
