import '../components/theme.css';
import { element, setText } from '../components/dom';
import { TransferList } from '../components/transfer-list';
import { ActivityChart, type Span } from './activity-chart';
import { card } from './card';
import { Header } from './header';
import type { FromDashboard, Overview, ToDashboard } from './messages';
import { omissionList } from './omissions';
import { sourceTable } from './source-table';
import { storageChart } from './storage-chart';
import './dashboard.css';

const vscode = acquireVsCodeApi<{ span: Span }>();
const send = (message: FromDashboard) => vscode.postMessage(message);

const header = new Header(send);
const transfers = new TransferList((id, action) => send({ type: 'steer', id, action }));
const idle = element('p', { class: 'muted' }, 'Nothing is being transferred.');
const activity = new ActivityChart(vscode.getState()?.span ?? 'hours', (span) => vscode.setState({ span }));
const [storage, sources, omissions] = [element('div'), element('div'), element('div')];
const notice = element('p', { class: 'notice muted', role: 'status', hidden: '' });
const overviewCards = element(
  'div',
  { class: 'stack', hidden: '' },
  element(
    'div',
    { class: 'pair' },
    card('Activity', activity.node, activity.control),
    card('Protected against stored', storage),
  ),
  card('Sources', sources),
  card('Left out', omissions),
);
document.body.append(
  element(
    'main',
    { class: 'stack' },
    header.node,
    card('Transfers', element('div', {}, transfers.node, idle)),
    notice,
    overviewCards,
    header.footer,
  ),
);

let shownOmissions = '';

function showOverview(overview: Overview): void {
  overviewCards.hidden = overview.sources.length === 0;
  activity.update(overview.activity);
  storage.replaceChildren(storageChart(overview.bytes));
  sources.replaceChildren(sourceTable(overview.sources));
  // Drawing the list again would fold what the user has unfolded.
  const text = JSON.stringify(overview.omissions);
  if (text !== shownOmissions) omissions.replaceChildren(omissionList(overview.omissions));
  shownOmissions = text;
}

function showNotice(text: string): void {
  notice.hidden = text === '';
  setText(notice, text);
}

window.addEventListener('message', ({ data: message }: MessageEvent<ToDashboard>) => {
  switch (message.type) {
    case 'live':
      header.update(message.summary, message.service);
      idle.hidden = message.transfers.length > 0;
      return transfers.update(message.transfers);
    case 'overview':
      showNotice('');
      return showOverview(message.overview);
    case 'overviewFailed':
      return showNotice(
        overviewCards.hidden ? message.message : `The figures below may be out of date. ${message.message}`,
      );
  }
});
send({ type: 'ready' });
