import type { ServiceInfo } from '../../../core/protocol/snapshots';
import { element, setText } from '../../components/dom';
import { formatCount } from '../../components/format';
import { button } from '../../components/toolkit';
import { TransferList } from '../../components/transfer-list';
import type { Api } from '../base/api';
import { toast } from '../base/pieces';
import type { Destination } from '../base/view';
import { shown } from '../base/wording';
import { confirmDestination } from './backup-warning';
import { FileIntake, type PickedFile } from './file-intake';
import { FileUpload } from './file-upload';
import { Reminders } from './reminders';
import { UnfinishedUploads } from './unfinished';
import { UploadJob } from './upload-job';

const FILES_AT_ONCE = 2;
/** Of a large drop, only the last few that went well and the first few that wait get a row. */
const ROWS_EACH = 3;
const REPAINT_INTERVAL = 200;

/** The uploads of this tab, and the card that shows them. */
export class UploadQueue {
  private jobs: UploadJob[] = [];
  private readonly unfinished: UnfinishedUploads;
  private readonly reminders: Reminders;
  readonly intake: FileIntake;
  private readonly summary = element('span', { class: 'muted', role: 'status' });
  private readonly cancelAll = button('Cancel all', () =>
    this.change(() => this.jobs.forEach((j) => j.steer('cancel'))),
  );
  private readonly retryAll = button('Retry all', () =>
    this.change(() => this.jobs.forEach((job) => job.state === 'failed' && job.steer('resume'))),
  );
  private readonly clear = button('Clear', () => this.change(() => (this.jobs = this.jobs.filter(isLive))));
  private readonly list = new TransferList((id, action) =>
    this.change(() => this.jobs.find((job) => job.id === id)?.steer(action)),
  );
  private readonly card = element(
    'section',
    { class: 'card uploads', hidden: '' },
    element(
      'div',
      { class: 'uploads-head' },
      element('h2', {}, 'Uploads'),
      this.summary,
      element('div', { class: 'actions' }, this.retryAll, this.cancelAll, this.clear),
    ),
    this.list.node,
  );
  readonly node: HTMLElement;

  /** `destination` gives where files go now, or why none can be uploaded. */
  constructor(
    private readonly api: Api,
    { storeId, vault, role }: ServiceInfo,
    destination: () => Destination | string,
    private readonly onUploaded: () => void,
  ) {
    this.unfinished = new UnfinishedUploads(`${storeId}/${vault}`);
    this.intake = new FileIntake(destination, (wanted, files) => {
      void confirmDestination(wanted).then((confirmed) => confirmed && this.add(confirmed, files));
    });
    this.reminders = new Reminders(api, this.unfinished, {
      pickOne: (use) => this.intake.pickOne(use),
      resume: (to, files) => this.add(to, files),
    });
    // They are another key's, and this one could neither finish nor discard them.
    if (role !== 'read') this.reminders.showAll();
    this.node = element('div', {}, this.reminders.node, this.card, this.intake.node);
    setInterval(() => this.jobs.length > 0 && this.paint(), REPAINT_INTERVAL);
    addEventListener('beforeunload', (event) => this.jobs.some(isLive) && event.preventDefault());
  }

  private add({ source, folder }: Destination, files: PickedFile[]): void {
    const busy = new Set(this.jobs.filter(isLive).map(targetOf));
    for (const { path: below, file } of files) {
      const path = folder ? `${folder}/${below}` : below;
      if (busy.has(`${source}/${path}`)) toast(`${shown(path)} is on its way already. Cancel that upload first.`);
      else this.jobs.push(new UploadJob(new FileUpload(this.api, this.unfinished, source, path, file)));
      this.reminders.remove(source, path);
    }
    // A newer upload takes the place of one that failed, whose Retry would otherwise put the older file over it.
    const wanted = new Set(this.jobs.filter(isLive).map(targetOf));
    this.change(() => (this.jobs = this.jobs.filter((job) => job.state !== 'failed' || !wanted.has(targetOf(job)))));
  }

  private change(make?: () => unknown): void {
    make?.();
    let room = FILES_AT_ONCE - this.jobs.filter(({ attempt }) => attempt).length;
    for (const job of this.jobs.filter(({ state, attempt }) => state === 'queued' && !attempt)) {
      if (room-- <= 0) break;
      void job.run().then(() => this.change(() => job.state === 'done' && this.onUploaded()));
    }
    this.paint();
  }

  private paint(): void {
    const having = (...states: UploadJob['state'][]) => this.jobs.filter(({ state }) => states.includes(state));
    const [queued, done, failed] = [having('queued'), having('done'), having('failed')];
    const rows = new Set([
      ...having('done', 'cancelled').slice(-ROWS_EACH),
      ...having('running', 'paused', 'failed'),
      ...queued.slice(0, ROWS_EACH),
    ]);
    this.list.update(this.jobs.filter((job) => rows.has(job)).map((job) => job.describe()));
    const failures = failed.length > 0 ? `, ${failed.length} failed` : '';
    setText(this.summary, `${done.length} of ${formatCount(this.jobs.length, 'file')} done${failures}`);
    const live = this.jobs.filter(isLive).length;
    this.cancelAll.hidden = live < 2;
    this.retryAll.hidden = failed.length < 2;
    this.clear.hidden = live === this.jobs.length;
    this.card.hidden = this.jobs.length === 0;
  }
}

function targetOf({ upload }: UploadJob): string {
  return `${upload.source}/${upload.path}`;
}

function isLive({ endedAt }: UploadJob): boolean {
  return endedAt === null;
}
