import { systemCode } from '../../core/base/errors';
import type { RawReader } from '../../native/helper';
import type { Range } from '../base/byte-ranges';
import type { RunControl } from '../base/run-control';
import { deviceGone } from './device-errors';
import type { OpenDevice } from './open-device';
import { RescueReader } from './rescue-reader';

const WASM_PAGE = 64 * 1024;
declare const WebAssembly: { Memory: new (pages: { initial: number; maximum: number }) => { buffer: ArrayBuffer } };

/** WebAssembly's memory starts on a page, so direct I/O works on it with the portable twin too. */
export function pageAligned(size: number): Buffer {
  const pages = Math.ceil(size / WASM_PAGE);
  return Buffer.from(new WebAssembly.Memory({ initial: pages, maximum: pages }).buffer, 0, size);
}

/** Reads and writes whole sectors of a device that is open for a restore, past the page cache. */
export class DeviceTarget {
  readonly sectorSize: number;
  private readonly spare: Buffer;

  constructor(
    private readonly opened: OpenDevice,
    private readonly control: RunControl,
  ) {
    this.sectorSize = Number(opened.node?.disk.read('queue/logical_block_size')) || opened.reader.sectorSize;
    this.spare = pageAligned(this.sectorSize);
  }

  /** Returns the ranges that could not be read, and are zeros in `into`. Writing to such a sector often mends it. */
  async read(into: Buffer, position: number): Promise<Range[]> {
    const { opened, sectorSize, spare, control } = this;
    const direct: RawReader = {
      ...opened.reader,
      sectorSize,
      read: async (part, at) => (await opened.handle.read(part, 0, part.length, at)).bytesRead,
    };
    const reader = new RescueReader(direct, {
      spare,
      present: () => opened.present,
      checkpoint: () => control.checkpoint(),
    });
    await reader.read(into, position);
    return reader.badRanges;
  }

  async write(bytes: Buffer, position: number): Promise<void> {
    // Another card in the same reader must not get the rest.
    this.requirePresent();
    for (let done = 0; done < bytes.length;) {
      const writing = this.opened.handle.write(bytes, done, bytes.length - done, position + done);
      done += (await writing.catch((error: unknown) => this.explain(error))).bytesWritten;
    }
  }

  /** Empties the device's own cache too. */
  async flush(): Promise<void> {
    await this.opened.handle.sync().catch((error: unknown) => {
      // A raw disk of macOS has no such call.
      const lacking = process.platform === 'darwin' && ['ENOTTY', 'ENOTSUP'].includes(systemCode(error) ?? '');
      return lacking ? undefined : this.explain(error);
    });
  }

  requirePresent(): void {
    if (!this.opened.present) throw deviceGone(this.opened.device, 'restore onto');
  }

  /** A write fails alike on a worn device and on one that is being pulled out. A read tells them apart. */
  private async explain(error: unknown): Promise<never> {
    await this.read(pageAligned(this.sectorSize), 0);
    throw error;
  }
}
