import type { FileToWrite } from '../helper';
import { requestOf } from './wire';

interface Stretch {
  memory: ArrayBufferLike;
  offset: number;
  size: number;
}

/** Chunks that lie side by side in one frame become one write, and neighbouring holes one hole. */
function joinNeighbours(pieces: FileToWrite['pieces']): (Stretch | number)[] {
  const joined: (Stretch | number)[] = [];
  for (const piece of pieces) {
    const last = joined.at(-1);
    if (typeof piece === 'number') {
      if (typeof last === 'number') joined[joined.length - 1] = last + piece;
      else joined.push(piece);
    } else if (
      typeof last === 'object' &&
      last.memory === piece.buffer &&
      last.offset + last.size === piece.byteOffset
    ) {
      last.size += piece.length;
    } else {
      joined.push({ memory: piece.buffer, offset: piece.byteOffset, size: piece.length });
    }
  }
  return joined;
}

/** Thousands of pieces are views of a few frames, so only the frames' memory crosses into Rust. */
export function writeRequest(files: readonly FileToWrite[]): [request: Buffer, buffers: Buffer[]] {
  const numbers = new Map<ArrayBufferLike, number>();
  const packed = requestOf(files, (request, file) => {
    const pieces = joinNeighbours(file.pieces);
    request.path(file.path).stamp(file).number(file.replace).number(pieces.length);
    for (const piece of pieces) {
      if (typeof piece === 'number') {
        request.number(0).number(piece);
        continue;
      }
      const number = numbers.get(piece.memory) ?? numbers.size + 1;
      numbers.set(piece.memory, number);
      request.number(number).number(piece.offset).number(piece.size);
    }
  });
  return [packed, Array.from(numbers.keys(), (memory) => Buffer.from(memory))];
}
