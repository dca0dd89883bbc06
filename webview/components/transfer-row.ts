import type { CopyProgress, Progress } from '../../core/protocol/progress';
import { element, setText } from './dom';
import { formatAgo, formatBytes, formatNumber, formatTimeLeft } from './format';
import { icon } from './icon';
import { button } from './toolkit';
import './transfer-row.css';
import type { Transfer, TransferAction } from './transfer-types';

const STAGES: Record<Progress['stage'], string> = {
  scanning: 'Scanning',
  reading: 'Reading and sending',
  uploading: 'Uploading',
  committing: 'Committing',
  planning: 'Planning',
  restoring: 'Restoring',
  finishing: 'Finishing',
};

/** One transfer. It is updated in place, so that its buttons keep the focus. */
export class TransferRow {
  readonly node: HTMLElement;
  private transfer: Transfer;
  private readonly mark = element('span', { class: 'transfer-mark' });
  private readonly title = element('span', { class: 'transfer-title' });
  private readonly status = element('span', { class: 'transfer-status' });
  private readonly when = element('span', { class: 'transfer-when' });
  private readonly fill = element('div', { class: 'bar-fill' });
  private readonly bar = element('div', { class: 'bar', role: 'progressbar' }, this.fill);
  private readonly figures = element('dl', { class: 'figures' });
  private readonly current = element('div', { class: 'transfer-current' });
  private readonly toggle: HTMLElement;
  private readonly cancel: HTMLElement;
  private readonly retry: HTMLElement;
  private readonly buttons: HTMLElement;

  constructor(transfer: Transfer, steer: (id: string, action: TransferAction) => void) {
    this.transfer = transfer;
    this.toggle = button('', () => steer(transfer.id, this.transfer.state === 'paused' ? 'resume' : 'pause'));
    this.cancel = button('Cancel', () => steer(transfer.id, 'cancel'));
    this.retry = button('Retry', () => steer(transfer.id, 'resume'));
    this.buttons = element('span', { class: 'transfer-buttons' }, this.toggle, this.cancel, this.retry);
    const head = element(
      'div',
      { class: 'transfer-head' },
      this.mark,
      this.title,
      this.status,
      this.when,
      this.buttons,
    );
    const body = element('div', { class: 'transfer-body' }, this.bar, this.figures, this.current);
    this.node = element('li', { class: 'transfer' }, head, body);
    this.update(transfer);
  }

  update(transfer: Transfer): void {
    const { state, title, progress, copy, outcome, endedAt, direction } = (this.transfer = transfer);
    if (this.node.dataset.state !== state) {
      this.node.dataset.state = state;
      this.mark.replaceChildren(icon(state === 'running' ? direction : state === 'partial' ? 'warning' : state));
    }
    this.node.classList.toggle('ended', endedAt !== null);
    const { offers = endedAt === null ? ['pause', 'cancel'] : [] } = transfer;
    this.toggle.hidden = !offers.includes('pause');
    this.cancel.hidden = !offers.includes('cancel');
    this.retry.hidden = !offers.includes('retry');
    this.buttons.hidden = offers.length === 0;
    setText(this.title, title);
    if (endedAt !== null) {
      setText(this.status, state === 'waiting' ? `${outcome} · waiting for the service` : outcome);
      return setText(this.when, formatAgo(endedAt));
    }
    setText(
      this.status,
      state === 'paused' ? 'Paused' : progress ? STAGES[progress.stage] : copy ? 'Copying' : 'Starting',
    );
    setText(this.toggle, state === 'paused' ? 'Resume' : 'Pause');
    this.bar.setAttribute('aria-label', title);
    if (progress) this.showProgress(progress, state === 'paused');
    if (copy) this.showCopy(copy);
  }

  private showCopy({ snapshotsDone, snapshotsTotal, bytesSent, source }: CopyProgress): void {
    const percent = snapshotsTotal > 0 ? Math.floor((100 * snapshotsDone) / snapshotsTotal) : 0;
    this.fill.style.width = `${percent}%`;
    this.bar.setAttribute('aria-valuenow', String(percent));
    const Snapshots = `${formatNumber(snapshotsDone)} of ${formatNumber(snapshotsTotal)}`;
    this.showFigures({ Snapshots, Sent: formatBytes(bytesSent) }, source);
  }

  private showProgress(progress: Progress, paused: boolean): void {
    const { filesDone, filesTotal, bytesDone, bytesTotal, totalsKnown, secondsLeft } = progress;
    const percent = bytesTotal > 0 ? Math.floor((100 * bytesDone) / bytesTotal) : 0;
    this.fill.style.width = `${percent}%`;
    if (totalsKnown) this.bar.setAttribute('aria-valuenow', String(percent));
    const growing = totalsKnown ? '' : '+';
    const figures = {
      Files: `${formatNumber(filesDone)} of ${formatNumber(filesTotal)}${growing}`,
      Data: `${formatBytes(bytesDone)} of ${formatBytes(bytesTotal)}${growing}`,
      [this.transfer.direction === 'up' ? 'Sent' : 'Received']: formatBytes(progress.bytesTransferred),
      Saved: formatBytes(progress.bytesSaved),
      Rate: paused ? '–' : `${formatBytes(progress.bytesPerSecond)}/s`,
      'Time left': paused || secondsLeft === null ? '–' : formatTimeLeft(secondsLeft),
      Errors: formatNumber(progress.problems),
    };
    // Sending what waits goes by bytes alone.
    const { Files: _, Saved: __, ...ofBytes } = figures;
    this.showFigures(totalsKnown && filesTotal === 0 ? ofBytes : figures, progress.current);
  }

  private showFigures(figures: Record<string, string>, current: string): void {
    this.figures.replaceChildren(
      ...Object.entries(figures).map(([name, value]) =>
        element('div', { 'data-figure': name }, element('dt', {}, name), element('dd', {}, value)),
      ),
    );
    setText(this.current, current);
  }
}
