import { CUT_LOOKAHEAD, ZERO_RUN_MIN, type ObjectId } from '../../native/helper';
import type { ObjectCodec } from './objects';

/** A chunk, whose bytes lie in the buffer that was pushed, or a run of zeros. */
export type Piece = { size: number; id: ObjectId; bytes: Buffer } | { size: number; id: null };

/** Cuts one stream that arrives in blocks. The pieces do not depend on where the blocks end. Calls must not overlap. */
export class Chunker {
  private carry = Buffer.alloc(0);
  private afterZeros = false;

  constructor(private readonly codec: ObjectCodec) {}

  /**
   * The block lies in `buffer` from `CUT_LOOKAHEAD` on. The room in front of it takes what the previous block left
   * over, which saves copying the block.
   */
  push(buffer: Buffer, blockLength: number, last: boolean): Promise<Piece[]> {
    const start = CUT_LOOKAHEAD - this.carry.length;
    this.carry.copy(buffer, start);
    return this.cut(buffer.subarray(start, CUT_LOOKAHEAD + blockLength), last);
  }

  /** Has the effect of pushing `length` zeros, which must be at least `ZERO_RUN_MIN`. */
  async pushHole(length: number): Promise<Piece[]> {
    const pieces = await this.cut(Buffer.concat([this.carry], this.carry.length + ZERO_RUN_MIN), true);
    return [...pieces, { size: length - ZERO_RUN_MIN, id: null }];
  }

  /** Ends a stream whose last block was not pushed as such. */
  finish(): Promise<Piece[]> {
    return this.cut(this.carry, true);
  }

  private async cut(data: Buffer, last: boolean): Promise<Piece[]> {
    const cuts = await this.codec.helper.cut(data, { last, afterZeros: this.afterZeros }, this.codec.keys.chunk);
    const final = cuts.at(-1);
    if (final) this.afterZeros = final.id === null;
    this.carry = Buffer.from(data.subarray(final ? final.offset + final.size : 0));
    return cuts.map(({ offset, size, id }) =>
      id ? { size, id, bytes: data.subarray(offset, offset + size) } : { size, id: null },
    );
  }
}
