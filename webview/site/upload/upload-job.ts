import { backOffDelay, type BackOff } from '../../../core/base/back-off';
import { hasCode, messageOf, type ErrorCode } from '../../../core/base/errors';
import { SECOND } from '../../../core/base/units';
import type { Progress } from '../../../core/protocol/progress';
import { formatBytes } from '../../components/format';
import type { Transfer, TransferAction } from '../../components/transfer-types';
import { shown } from '../wording';
import type { FileUpload } from './file-upload';

const TRANSIENT: ErrorCode[] = ['unreachable', 'unavailable', 'timeout', 'cancelled'];
const RETRY: BackOff = { first: SECOND / 2, longest: 15 * SECOND };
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
  private trouble = { since: -1, count: 0 };
  private samples: { at: number; sent: number }[] = [];

  constructor(readonly upload: FileUpload) {}

  async run(): Promise<void> {
    const { signal } = (this.attempt = new AbortController());
    [this.state, this.samples] = ['running', []];
    for (let tries = 1; !signal.aborted; tries++) {
      try {
        await this.upload.run(signal);
        this.end('done', `${formatBytes(this.upload.file.size)} uploaded to ${this.upload.source}`);
        break;
      } catch (error) {
        if (signal.aborted) break;
        if (!hasCode(error, ...TRANSIENT)) {
          this.end('failed', messageOf(error));
          break;
        }
        this.trouble = { since: this.upload.bytesSent, count: this.trouble.count + 1 };
        await sleep(backOffDelay(RETRY, tries), signal);
      }
    }
    await this.discardIfCancelled();
    this.attempt = null;
  }

  steer(action: TransferAction): void {
    if (this.endedAt !== null) return;
    if (action === 'resume') return void (this.state = 'queued');
    if (action === 'pause') this.state = 'paused';
    else this.end('cancelled', 'Cancelled');
    if (this.attempt) this.attempt.abort();
    else void this.discardIfCancelled();
  }

  describe(): Transfer {
    const { id, state, outcome, endedAt } = this;
    const progress = endedAt === null ? this.progress() : null;
    const title = shown(this.upload.path);
    return { id, title, direction: 'up', state: state === 'queued' ? 'running' : state, progress, outcome, endedAt };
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
      current: stuck
        ? 'The service does not answer. Trying again…'
        : this.state === 'queued'
          ? 'Waiting its turn'
          : doing,
    };
  }
}

function sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const wake = () => resolve(signal.removeEventListener('abort', wake));
    signal.addEventListener('abort', wake);
    setTimeout(wake, milliseconds);
  });
}
