import { randomUUID } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import { readFully, writeFully } from '../../native/file-io';
import { diskError } from '../storage/disk-error';
import type { BodyBuffers } from './body-buffers';

/**
 * Collects a body in a pooled buffer. If none is free, or a body that has fully arrived needs it, the rest is collected
 * in a scratch file instead. So memory is bounded, and a slow or stalled client holds up no other.
 */
export class LargeBody {
  private buffer: Buffer | null;
  private length: number;
  private readonly path: string;
  /** Settles when all that was appended is in the file. */
  private written?: Promise<void>;
  private file?: FileHandle;

  /** The body begins `skipped` bytes into its buffer. */
  constructor(
    private readonly pool: BodyBuffers,
    private readonly folder: string,
    private readonly skipped = 0,
  ) {
    this.length = skipped;
    this.path = join(folder, randomUUID());
    this.buffer = pool.tryTake();
    if (this.buffer) pool.reclaimable.add(this.spillToFile);
  }

  append(data: Buffer): Promise<void> | void {
    this.length += data.length;
    if (!this.buffer) return this.write(data);
    this.buffer.set(data, this.length - data.length);
  }

  /** The whole body, valid until `release`. */
  async finish(): Promise<Buffer> {
    this.pool.reclaimable.delete(this.spillToFile);
    if (this.buffer) return this.buffer.subarray(this.skipped, this.length);
    await this.write(Buffer.alloc(0));
    this.buffer = await this.pool.take();
    return readFully(this.file!, this.buffer.subarray(this.skipped, this.length), this.skipped).catch(this.fail);
  }

  async release(): Promise<void> {
    this.pool.reclaimable.delete(this.spillToFile);
    if (this.buffer) this.pool.give(this.buffer);
    this.buffer = null;
    if (!this.written) return;
    await this.written.catch(() => {});
    // What cannot be removed now goes at the next start.
    await this.file?.close().catch(() => {});
    await rm(this.path, { force: true }).catch(() => {});
  }

  private readonly spillToFile = (): void => {
    const buffer = this.buffer!;
    this.buffer = null;
    const give = () => this.pool.give(buffer);
    this.write(buffer.subarray(0, this.length)).then(give, give);
  };

  private write(data: Buffer): Promise<void> {
    const previous = this.written ?? open(this.path, 'wx+', 0o600).then((file) => void (this.file = file));
    const position = this.length - data.length;
    return (this.written = previous.then(() => writeFully(this.file!, [data], position)).catch(this.fail));
  }

  private readonly fail = (error: unknown): never => {
    throw diskError(error, this.folder);
  };
}
