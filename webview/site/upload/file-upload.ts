import { hasCode } from '../../../core/base/errors';
import { KiB, MiB, MOST_PARTS } from '../../../core/base/limits';
import type { Part, Upload } from '../../../core/protocol/uploads';
import type { Api } from '../base/api';
import { digest } from './digest';
import { putPart } from './put-part';
import type { UnfinishedUploads } from './unfinished';

const PART_BYTES = 8 * MiB;
/** Below nginx's default limit on a body. */
const SMALL_PART_BYTES = 768 * KiB;
const PARTS_AT_ONCE = 2;

/** One file on its way, in parts. `run` may be called again after it failed or was aborted, and goes on from there. */
export class FileUpload {
  stage: 'checking' | 'sending' | 'completing' = 'sending';
  /** Over the wire, repeats included. */
  bytesSent = 0;
  /** Of parts that the service had from before. */
  bytesKept = 0;
  /** From then on the file may get stored, whatever this page does or hears. Only `withdraw` can tell. */
  askedToComplete = false;
  private id: string | null = null;
  private partBytes: number;
  private readonly finished = new Map<number, string>();
  private readonly inFlight = new Map<number, number>();

  constructor(
    private readonly api: Api,
    private readonly unfinished: UnfinishedUploads,
    readonly source: string,
    readonly path: string,
    readonly file: File,
  ) {
    this.partBytes = this.partsOf(PART_BYTES);
  }

  get bytesDone(): number {
    const whole = [...this.finished.keys()].map((number) =>
      Math.min(this.partBytes, this.file.size - this.start(number)),
    );
    return [...whole, ...this.inFlight.values()].reduce((sum, bytes) => sum + bytes, 0);
  }

  async run(signal: AbortSignal): Promise<void> {
    try {
      await this.send(signal);
    } catch (error) {
      const smaller = this.partsOf(SMALL_PART_BYTES);
      if (hasCode(error, 'too_large') && error.details.proxy && smaller < this.partBytes) {
        await this.discard();
        this.partBytes = smaller;
      } else if (hasCode(error, 'not_found')) {
        // It expired, or was cancelled from elsewhere.
        this.forget();
      } else {
        // The service has lost parts that it had taken, so a retry must begin afresh.
        if (hasCode(error, 'parts_missing', 'checksum_mismatch') && this.askedToComplete) await this.discard();
        throw error;
      }
      await this.send(signal);
    }
    this.unfinished.forget(this);
  }

  /** Cancels it after `askedToComplete`. False if it is too late for that. */
  async withdraw(): Promise<boolean> {
    try {
      await this.api.send('DELETE', `/uploads/${this.id}?unlessCommitted=true`);
    } catch (error) {
      if (hasCode(error, 'conflict')) return false;
      throw error;
    }
    this.forget();
    return true;
  }

  /** Frees the parts. Where that fails, they expire. */
  async discard(): Promise<void> {
    const id = this.id ?? this.unfinished.find(this)?.id;
    this.forget();
    if (id) await this.api.send('DELETE', `/uploads/${id}`).catch(() => {});
  }

  private forget(): void {
    this.unfinished.forget(this);
    this.finished.clear();
    [this.id, this.bytesKept, this.askedToComplete] = [null, 0, false];
  }

  private async send(signal: AbortSignal): Promise<void> {
    const id = (this.id ??= (await this.adopt(signal)) ?? (await this.begin()));
    const numbers = Array.from({ length: Math.ceil(this.file.size / this.partBytes) || 1 }, (_, at) => at + 1);
    const left = numbers.filter((number) => !this.finished.has(number));
    this.stage = 'sending';
    const senders = Array.from({ length: PARTS_AT_ONCE }, async () => {
      try {
        while (left.length > 0) await this.sendPart(id, left.shift()!, signal);
      } finally {
        left.length = 0;
      }
    });
    await Promise.allSettled(senders);
    await Promise.all(senders);
    signal.throwIfAborted();
    this.stage = 'completing';
    this.askedToComplete = true;
    const parts = numbers.map((number) => ({ number, sha256: this.finished.get(number) }));
    await this.api.json(`/uploads/${id}/complete`, { method: 'POST', json: { parts }, signal });
  }

  /** The upload of this file from before a reload, if every part that the service has of it still matches. */
  private async adopt(signal: AbortSignal): Promise<string | null> {
    const earlier = this.unfinished.find(this);
    if (!earlier) return null;
    if (earlier.size === this.file.size && earlier.lastModified === this.file.lastModified) {
      this.stage = 'checking';
      this.partBytes = earlier.partBytes ?? this.partBytes;
      const { result } = await this.api.json<Upload>(`/uploads/${earlier.id}`, { signal });
      const { parts } = await this.api.json<{ parts: Part[] }>(`/uploads/${earlier.id}/parts`, { signal });
      if (!result && (await this.allMatch(parts, signal))) return earlier.id;
    }
    await this.discard();
    return null;
  }

  private async allMatch(parts: Part[], signal: AbortSignal): Promise<boolean> {
    for (const { number, size, sha256 } of parts.filter((part) => !this.finished.has(part.number))) {
      signal.throwIfAborted();
      if (sha256 !== (await digest(this.slice(number), signal))) return false;
      this.finished.set(number, sha256);
      this.bytesKept += size;
    }
    return true;
  }

  private async begin(): Promise<string> {
    const { source, path, partBytes } = this;
    const { size, lastModified } = this.file;
    const { id } = await this.api.json<Upload>('/uploads', { method: 'POST', json: { source, path, size } });
    this.unfinished.keep({ id, source, path, size, lastModified, partBytes });
    return id;
  }

  private async sendPart(id: string, number: number, signal: AbortSignal): Promise<void> {
    const bytes = this.slice(number);
    const sha256 = await digest(bytes, signal);
    const onProgress = (sent: number) => {
      this.bytesSent += sent - (this.inFlight.get(number) ?? 0);
      this.inFlight.set(number, sent);
    };
    try {
      await putPart(this.api, { path: `/uploads/${id}/parts/${number}`, bytes, sha256, signal, onProgress });
      this.finished.set(number, sha256);
    } finally {
      this.inFlight.delete(number);
    }
  }

  private partsOf(wanted: number): number {
    return Math.max(wanted, Math.ceil(this.file.size / MOST_PARTS));
  }

  private start(number: number): number {
    return (number - 1) * this.partBytes;
  }

  private slice(number: number): Blob {
    return this.file.slice(this.start(number), this.start(number + 1));
  }
}
