import { messageOf } from '../../../core/base/errors';
import { SECOND } from '../../../core/base/units';
import type { Progress } from '../../../core/protocol/progress';
import { formatBytes } from '../../components/format';
import type { Transfer, TransferAction } from '../../components/transfer-types';
import { isTransient } from '../base/api';
import { retryDelay, sleep } from '../base/retry';
import { shown } from '../base/wording';
import type { FileUpload } from './file-upload';

const RATE_WINDOW = 5 * SECOND;
const STAGES = {
  checking: ['scanning', 'Checking the parts that the service already has'],
  sending: ['uploading', ''],
  completing: ['committing', 'Adding the file to a new snapshot'],
} as const;

let jobs = 0;

/** An upload as the user steers it. It outlasts a connection that comes and goes. */
export class UploadJob {
  readonly id = String(jobs++);
  state: 'queued' | 'running' | 'paused' | 'done' | 'failed' | 'cancelled' = 'queued';
  endedAt: number | null = null;
  /** Set while it runs, and until it has wound down. */
  attempt: AbortController | null = null;
  private outcome = '';
  private trouble = { since: -1, count: 0, why: '' };
  private samples: { at: number; sent: number }[] = [];
  /** A cancel that came once the service had been asked to store the file. The service decides which was first. */
  private lateCancel: 'asked' | 'refused' | null = null;

  constructor(readonly upload: FileUpload) {}

  async run(): Promise<void> {
    [this.state, this.samples] = ['running', []];
    await this.persist((signal) => this.send(signal));
    if (this.lateCancel === 'asked' && this.endedAt === null) {
      await this.persist(async (signal) => {
        if (this.lateCancel === 'asked' && (await this.upload.withdraw())) return this.end('cancelled', 'Cancelled');
        this.lateCancel = 'refused';
        await this.send(signal);
      });
    }
    await this.discardIfCancelled();
    this.attempt = null;
  }

  steer(action: TransferAction): void {
    if (action === 'resume') {
      if (this.state === 'paused' || this.state === 'failed') {
        [this.state, this.endedAt, this.lateCancel] = ['queued', null, null];
      }
      return;
    }
    if (!this.offers().includes(action)) return;
    if (action === 'pause') this.state = 'paused';
    else if (this.upload.askedToComplete) this.lateCancel = 'asked';
    else this.end('cancelled', 'Cancelled');
    if (this.attempt) this.attempt.abort();
    else void this.discardIfCancelled();
  }

  describe(): Transfer {
    const { id, outcome, endedAt } = this;
    const progress = endedAt === null ? this.progress() : null;
    const [title, state] = [shown(this.upload.path), this.state === 'queued' ? 'running' : this.state] as const;
    return { id, title, direction: 'up', state, progress, outcome, endedAt, offers: this.offers() };
  }

  private offers(): NonNullable<Transfer['offers']> {
    if (this.endedAt !== null) return this.state === 'failed' ? ['retry'] : [];
    if (this.lateCancel) return [];
    // The service would go on storing it, while the row said "Paused".
    return this.upload.askedToComplete ? ['cancel'] : ['pause', 'cancel'];
  }

  private async send(signal: AbortSignal): Promise<void> {
    // It was cancelled while it waited for a retry.
    if (this.lateCancel === 'asked') return;
    await this.upload.run(signal);
    const { file, source } = this.upload;
    this.end('done', `${this.lateCancel ? 'Too late to cancel: ' : ''}${formatBytes(file.size)} uploaded to ${source}`);
  }

  /** Tries until `work` succeeds, fails for good, or is aborted. */
  private async persist(work: (signal: AbortSignal) => Promise<void>): Promise<void> {
    const { signal } = (this.attempt = new AbortController());
    for (let tries = 1; !signal.aborted; tries++) {
      try {
        return await work(signal);
      } catch (error) {
        if (signal.aborted) return;
        if (!isTransient(error)) return this.end('failed', messageOf(error));
        const why = error.code === 'unreachable' ? 'The service does not answer.' : error.message;
        this.trouble = { since: this.upload.bytesSent, count: this.trouble.count + 1, why };
        await sleep(retryDelay(error, tries), signal);
      }
    }
  }

  private async discardIfCancelled(): Promise<void> {
    if (this.state === 'cancelled') await this.upload.discard();
  }

  private end(state: UploadJob['state'], outcome: string): void {
    [this.state, this.outcome, this.endedAt] = [state, outcome, Date.now()];
  }

  private progress(): Progress {
    const { bytesDone, bytesSent, bytesKept, file } = this.upload;
    const now = { at: performance.now(), sent: bytesSent };
    this.samples = [...this.samples.filter(({ at }) => now.at - at < RATE_WINDOW), now];
    const oldest = this.samples[0]!;
    const bytesPerSecond = (SECOND * (now.sent - oldest.sent)) / Math.max(1, now.at - oldest.at);
    const [stage, doing] = STAGES[this.upload.stage];
    const stuck = this.state === 'running' && this.trouble.since === bytesSent;
    const usual = this.lateCancel === 'asked' ? 'Cancelling…' : this.state === 'queued' ? 'Waiting its turn' : doing;
    return {
      stage,
      filesDone: 0,
      filesTotal: 1,
      bytesDone,
      bytesTotal: file.size,
      totalsKnown: true,
      bytesTransferred: bytesSent,
      bytesSaved: bytesKept,
      bytesPerSecond,
      secondsLeft: bytesPerSecond > 0 ? (file.size - bytesDone) / bytesPerSecond : null,
      problems: this.trouble.count,
      current: stuck ? `${this.trouble.why} Trying ${this.lateCancel === 'asked' ? 'to cancel' : 'again'}…` : usual,
    };
  }
}
