import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { SECOND } from '../../core/base/units';
import type { ThumbnailJob } from './thumbnail-worker';

const RENDER_TIMEOUT = 60 * SECOND;
const IDLE_TIMEOUT = 5 * SECOND;

/** A thread that takes one job at a time. It ends when idle, since WebAssembly gives memory back in no other way. */
export class ImageDecoder {
  private worker: Worker | null = null;
  private idle?: NodeJS.Timeout;

  async render(script: string, job: ThumbnailJob): Promise<Buffer> {
    clearTimeout(this.idle);
    // An error between jobs, or after one was given up, has nobody to tell.
    const worker = (this.worker ??= new Worker(script, { execArgv: [] }).on('error', () => {}));
    try {
      worker.postMessage(job);
      const [bytes] = (await once(worker, 'message', { signal: AbortSignal.timeout(RENDER_TIMEOUT) })) as [Uint8Array];
      this.idle = setTimeout(() => void this.close(), IDLE_TIMEOUT);
      return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    clearTimeout(this.idle);
    const { worker } = this;
    this.worker = null;
    await worker?.terminate();
  }
}
