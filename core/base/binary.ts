import type { BytePath, ObjectId } from '../../native/helper';
import { malformed, type HoldfastError } from './errors';

export const ID_BYTES = 32;

/** Appends to a buffer that grows. Numbers are unsigned LEB128, up to 2^53 - 1. */
export class BinaryWriter {
  private buffer: Buffer;
  private length = 0;

  constructor(capacity = 1024) {
    this.buffer = Buffer.allocUnsafe(capacity);
  }

  number(value: number): this {
    this.reserve(8);
    for (; value >= 128; value = Math.floor(value / 128)) this.buffer[this.length++] = (value % 128) + 128;
    this.buffer[this.length++] = value;
    return this;
  }

  /** Zigzag: 0, -1, 1, -2 … become 0, 1, 2, 3 … */
  signed(value: number): this {
    const clamped = Math.max(-(2 ** 52), Math.min(2 ** 52 - 1, value));
    return this.number(clamped < 0 ? -2 * clamped - 1 : 2 * clamped);
  }

  id(id: ObjectId): this {
    this.reserve(ID_BYTES);
    this.length += this.buffer.write(id, this.length, ID_BYTES, 'hex');
    return this;
  }

  name(name: BytePath): this {
    this.number(name.length).reserve(name.length);
    this.length += this.buffer.write(name, this.length, 'latin1');
    return this;
  }

  bytes(bytes: Buffer): this {
    this.number(bytes.length).reserve(bytes.length);
    this.length += bytes.copy(this.buffer, this.length);
    return this;
  }

  json(value: unknown): this {
    return this.bytes(Buffer.from(JSON.stringify(value)));
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }

  private reserve(bytes: number): void {
    if (this.length + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafe(2 * (this.length + bytes));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
  }
}

/** Reads what `BinaryWriter` wrote. Anything cut short, too large or not canonical is a `malformed` error. */
export class BinaryReader {
  private position = 0;

  constructor(
    private readonly buffer: Buffer,
    private readonly what: string,
  ) {}

  number(field: string, most = Number.MAX_SAFE_INTEGER): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49; scale *= 128) {
      const byte = this.buffer[this.advance(1)]!;
      value += (byte & 127) * scale;
      if (byte >= 128) continue;
      if (byte === 0 && scale > 1) throw this.error(`its ${field} is not in the shortest form`);
      if (value > most) throw this.error(`its ${field} is ${value}, above the limit of ${most}`);
      return value;
    }
    throw this.error(`its ${field} is too large`);
  }

  signed(field: string): number {
    const value = this.number(field);
    return value % 2 ? -(value + 1) / 2 : value / 2;
  }

  id(): ObjectId {
    return this.buffer.toString('hex', this.advance(ID_BYTES), this.position);
  }

  name(field: string, most?: number): BytePath {
    return this.buffer.toString('latin1', this.advance(this.number(`${field} length`, most)), this.position);
  }

  bytes(field: string, most?: number): Buffer {
    return this.buffer.subarray(this.advance(this.number(`${field} length`, most)), this.position);
  }

  json(field: string, most?: number): unknown {
    const text = this.bytes(field, most).toString();
    try {
      return JSON.parse(text);
    } catch {
      throw this.error(`its ${field} is not JSON`);
    }
  }

  /** A count, then that many items. Items are read one by one, so a false count allocates nothing. */
  list<T>(field: string, most: number, item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.number(`${field} count`, most); left > 0; left--) items.push(item());
    return items;
  }

  skip(bytes: number): void {
    this.advance(bytes);
  }

  rest(): Buffer {
    return this.buffer.subarray(this.advance(this.buffer.length - this.position));
  }

  end(): void {
    if (this.position !== this.buffer.length) throw this.error('bytes follow its end');
  }

  error(why: string): HoldfastError {
    return malformed(this.what, why);
  }

  private advance(bytes: number): number {
    if (this.position + bytes > this.buffer.length) throw this.error('it is cut short');
    const start = this.position;
    this.position += bytes;
    return start;
  }
}

export function totalLength(buffers: readonly Buffer[]): number {
  return buffers.reduce((sum, buffer) => sum + buffer.length, 0);
}
