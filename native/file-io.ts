/** Reads and writes that go on where the system stops short. */
import type { FileHandle } from 'node:fs/promises';

/** A write to a disk that is filling up comes back short, and only the next one fails. */
export async function writeFully(
  file: Pick<FileHandle, 'writev'>,
  parts: readonly Buffer[],
  position: number,
): Promise<void> {
  for (let left = new Gather(parts).take(Infinity); left.length > 0;) {
    const { bytesWritten } = await file.writev(left, position);
    position += bytesWritten;
    const rest = new Gather(left);
    rest.take(bytesWritten);
    left = rest.take(Infinity);
  }
}

/** Fills `into`, and returns the filled part, which is shorter only where the file ends. */
export async function readFully(file: FileHandle, into: Buffer, position: number): Promise<Buffer> {
  let filled = 0;
  while (filled < into.length) {
    const { bytesRead } = await file.read(into, filled, into.length - filled, position + filled);
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return into.subarray(0, filled);
}

/** Hands out the bytes of some buffers in order. Buffers that follow each other in memory count as one. */
export class Gather {
  readonly length: number = 0;
  /** What is left, last first. */
  private readonly runs: Buffer[] = [];

  constructor(parts: readonly Buffer[]) {
    for (const part of parts) {
      const last = this.runs.at(-1);
      if (last?.buffer === part.buffer && last.byteOffset + last.length === part.byteOffset) {
        this.runs[this.runs.length - 1] = Buffer.from(last.buffer, last.byteOffset, last.length + part.length);
      } else if (part.length > 0) this.runs.push(part);
      this.length += part.length;
    }
    this.runs.reverse();
  }

  /** How many of the next bytes lie together. */
  get nextLength(): number {
    return this.peek().length;
  }

  peek(): Buffer {
    return this.runs.at(-1) ?? Buffer.alloc(0);
  }

  /** Without copying. */
  take(bytes: number): Buffer[] {
    const taken: Buffer[] = [];
    for (let run; bytes > 0 && (run = this.runs.pop()); bytes -= run.length) {
      if (run.length > bytes) this.runs.push(run.subarray(bytes));
      taken.push(run.length > bytes ? run.subarray(0, bytes) : run);
    }
    return taken;
  }

  /** Fills `into` with the next bytes. */
  copy(into: Buffer): Buffer {
    let filled = 0;
    for (const part of this.take(into.length)) filled += part.copy(into, filled);
    return into;
  }
}
