import { hasCode } from '../../../core/base/errors';
import type { Upload } from '../../../core/protocol/uploads';
import { arrange, element, setText } from '../../components/dom';
import { formatCount } from '../../components/format';
import { button } from '../../components/toolkit';
import { TransferList } from '../../components/transfer-list';
import type { Api } from '../api';
import { notice, toast } from '../pieces';
import { shown } from '../wording';
import type { Destination, PickedFile } from './file-intake';
import { FileUpload } from './file-upload';
import { UnfinishedUploads, type Unfinished } from './unfinished';
import { UploadJob } from './upload-job';

const FILES_AT_ONCE = 2;
/** Of a large drop, only the last few that went well and the first few that wait get a row. */
const ROWS_EACH = 3;
const REPAINT_INTERVAL = 200;

const sameTarget = (a: { source: string; path: string }, b: typeof a) => a.source === b.source && a.path === b.path;

/** The uploads of this tab, and the card that shows them. */
export class UploadQueue {
  private jobs: UploadJob[] = [];
  private readonly unfinished: UnfinishedUploads;
  private readonly reminders = new Map<Unfinished, HTMLElement>();
  private readonly reminderList = element('div');
  private readonly summary = element('span', { class: 'muted', role: 'status' });
  private readonly cancelAll = button('Cancel all', () =>
    this.change(() => this.jobs.forEach((j) => j.steer('cancel'))),
  );
  private readonly clear = button('Clear', () => this.change(() => (this.jobs = this.jobs.filter(isLive))));
  private readonly list = new TransferList((id, action) =>
    this.change(() => this.jobs.find((job) => job.id === id)?.steer(action)),
  );
  private readonly card = element(
    'section',
    { class: 'card uploads', hidden: '' },
    element('div', { class: 'uploads-head' }, element('h2', {}, 'Uploads'), this.summary, this.cancelAll, this.clear),
    this.list.node,
  );
  readonly node = element('div', {}, this.reminderList, this.card);

  constructor(
    private readonly api: Api,
    vault: string,
    private readonly onUploaded: (source: string) => void,
  ) {
    this.unfinished = new UnfinishedUploads(vault);
    for (const upload of this.unfinished.all()) void this.remindOf(upload);
    setInterval(() => this.jobs.length > 0 && this.paint(), REPAINT_INTERVAL);
    addEventListener('beforeunload', (event) => this.jobs.some(isLive) && event.preventDefault());
  }

  add({ source, folder }: Destination, files: PickedFile[]): void {
    const busy = new Set(this.jobs.filter(isLive).map(({ upload }) => `${upload.source}/${upload.path}`));
    for (const { path: below, file } of files) {
      const path = folder ? `${folder}/${below}` : below;
      if (busy.has(`${source}/${path}`)) toast(`${shown(path)} is on its way already. Cancel that upload first.`);
      else this.jobs.push(new UploadJob(new FileUpload(this.api, this.unfinished, source, path, file)));
      for (const upload of this.reminders.keys())
        if (sameTarget(upload, { source, path })) this.reminders.delete(upload);
    }
    this.change();
  }

  private change(make?: () => unknown): void {
    make?.();
    let room = FILES_AT_ONCE - this.jobs.filter(({ attempt }) => attempt).length;
    for (const job of this.jobs.filter(({ state, attempt }) => state === 'queued' && !attempt)) {
      if (room-- <= 0) break;
      void job.run().then(() => this.change(() => job.state === 'done' && this.onUploaded(job.upload.source)));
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
    this.clear.hidden = live === this.jobs.length;
    this.card.hidden = this.jobs.length === 0;
    arrange(this.reminderList, [...this.reminders.values()]);
  }

  /** A page cannot open a file by itself after a reload, so it asks for it. */
  private async remindOf(upload: Unfinished): Promise<void> {
    const address = `/uploads/${upload.id}`;
    const found = await this.api.json<Upload>(address).catch((error: unknown) => hasCode(error, 'not_found'));
    if (found === false || this.jobs.some((job) => sameTarget(job.upload, upload))) return;
    if (found === true || found.result) return this.unfinished.forget(upload);
    const discard = () => {
      this.unfinished.forget(upload);
      this.change(() => this.reminders.delete(upload));
      this.api.blob(address, { method: 'DELETE' }).catch(toast);
    };
    const name = element('strong', {}, shown(`${upload.source}/${upload.path}`));
    const reminder = notice('The upload of ', name, ' is unfinished. Pick or drop the file there again to go on.');
    reminder.append(button('Discard', discard));
    this.change(() => this.reminders.set(upload, reminder));
  }
}

function isLive({ endedAt }: UploadJob): boolean {
  return endedAt === null;
}
