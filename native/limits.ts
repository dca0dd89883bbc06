import { PARITY_SHARDS, SECTOR, type ChunkKeys, type FileToRead, type FileToWrite, type FrameToOpen } from './helper';

// Checks of arguments, shared so that the helper and its twin refuse the same things in the same words.

/** Far above any real frame. It bounds what a hostile `plainSize` can make us allocate. */
const FRAME_LIMIT = 256 * 1024 * 1024;

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}

export function checkKey(key: Buffer | undefined): void {
  if (key && key.length !== 32) throw new RangeError(`A BLAKE3 key has 32 bytes, not ${key.length}.`);
}

export function checkKeys({ idKey, gear }: ChunkKeys): void {
  checkKey(idKey);
  if (gear && gear.length !== 2048) throw new RangeError(`A gear table has 2048 bytes, not ${gear.length}.`);
}

export function checkPosition(position: number): void {
  if (!isCount(position)) throw new RangeError(`${position} is not a position in a file.`);
}

export function checkArena(files: readonly FileToRead[], arena: Buffer): void {
  let total = 0;
  for (const { size } of files) {
    if (!isCount(size)) throw new RangeError(`${size} is not the size of a file.`);
    total += size;
  }
  if (total > arena.length) throw new RangeError(`The files need ${total} bytes, but the arena has ${arena.length}.`);
}

export function checkHoles(files: readonly FileToWrite[]): void {
  for (const { pieces } of files) {
    for (const piece of pieces) {
      if (typeof piece === 'number' && !isCount(piece)) throw new RangeError(`${piece} is not the length of a hole.`);
    }
  }
}

export function checkShards(size: number, lost: readonly number[] = []): void {
  if (size <= 0 || size % SECTOR !== 0) throw new RangeError(`A shard cannot have ${size} bytes.`);
  if (lost.length > PARITY_SHARDS) throw new RangeError(`Parity cannot rebuild ${lost.length} shards.`);
}

export function checkFrame({ stored, compressed, plainSize, spans, key, into }: FrameToOpen): void {
  checkKey(key);
  if (!isCount(plainSize) || plainSize > FRAME_LIMIT) throw new RangeError(`A frame cannot hold ${plainSize} bytes.`);
  if (!compressed && stored.length !== plainSize) {
    throw new RangeError(`The frame holds ${stored.length} bytes, not the stated ${plainSize}.`);
  }
  if (compressed && into && into.length < plainSize) {
    throw new RangeError(`A frame of ${plainSize} bytes does not fit a buffer of ${into.length}.`);
  }
  for (const { offset, size } of spans) {
    if (!isCount(offset) || !isCount(size) || offset + size > plainSize) {
      throw new RangeError(`An object of ${size} bytes at ${offset} lies outside its frame of ${plainSize}.`);
    }
  }
}
