import type { Cut, IoFailure, Stamp } from '../helper';
import { parseFailure } from '../listing';

// Batches cross into Rust as one buffer of little-endian doubles and counted bytes; src/wire.rs is the other end.

export class Request {
  private buffer = Buffer.allocUnsafe(1024);
  private length = 0;

  private reserve(size: number): void {
    if (this.length + size <= this.buffer.length) return;
    const grown = Buffer.allocUnsafe(2 * (this.length + size));
    this.buffer.copy(grown, 0, 0, this.length);
    this.buffer = grown;
  }

  number(value: number | boolean): this {
    this.reserve(8);
    this.length = this.buffer.writeDoubleLE(Number(value), this.length);
    return this;
  }

  path(path: string): this {
    this.number(path.length).reserve(path.length);
    this.length += this.buffer.write(path, this.length, 'latin1');
    return this;
  }

  stamp({ mode, mtimeSec, mtimeNsec }: Stamp): this {
    return this.number(mode).number(mtimeSec).number(mtimeNsec);
  }

  finish(): Buffer {
    return this.buffer.subarray(0, this.length);
  }
}

export function requestOf<T>(items: readonly T[], write: (request: Request, item: T) => void): Buffer {
  const request = new Request();
  for (const item of items) write(request, item);
  return request.finish();
}

export class Reply {
  private at = 0;

  constructor(private readonly buffer: Buffer) {}

  number(): number {
    this.at += 8;
    return this.buffer.readDoubleLE(this.at - 8);
  }

  bytes(): Buffer {
    const length = this.number();
    this.at += length;
    return this.buffer.subarray(this.at - length, this.at);
  }

  id(): string {
    this.at += 32;
    return this.buffer.toString('hex', this.at - 32, this.at);
  }

  /** Reads items until the reply is used up. */
  items<T>(item: () => T): T[] {
    const items: T[] = [];
    while (this.at < this.buffer.length) items.push(item());
    return items;
  }

  failure(): IoFailure {
    return parseFailure(this.bytes().toString());
  }

  failureIfAny(): IoFailure | null {
    if (this.buffer.readDoubleLE(this.at) > 0) return this.failure();
    this.at += 8;
    return null;
  }

  cuts(start: number): Cut[] {
    const cuts: Cut[] = [];
    for (let left = this.number(), offset = start; left > 0; left--) {
      const signed = this.number();
      const size = Math.abs(signed);
      cuts.push({ offset, size, id: signed > 0 ? this.id() : null });
      offset += size;
    }
    return cuts;
  }
}
