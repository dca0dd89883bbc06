import * as vscode from 'vscode';
import { messageOf } from '../../../core/base/errors';
import { formatCount, MINUTE } from '../../../core/base/units';
import type { Alert } from '../../../core/protocol/alerts';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import { inert, momentName } from '../../protocol/wording';

const LOOK_EVERY = 5 * MINUTE;
const ANNOUNCED_KEY = 'announcedAlerts';
const ANNOUNCED_KEPT = 1000;
const SHOW_ALERTS: vscode.Command = { title: 'Show Alerts', command: 'holdfast.showAlerts' };

/** The service's open alerts: an item in the status bar while there are any, and one notification for each new one. */
export function registerServiceAlerts(editor: Editor): void {
  const { engine } = editor;
  const item = editor.own(vscode.window.createStatusBarItem('alerts', vscode.StatusBarAlignment.Left, -11));
  item.name = 'Holdfast Alerts';
  item.command = SHOW_ALERTS;
  item.backgroundColor = new vscode.ThemeColor('statusBarItem.warningBackground');

  const look = async (): Promise<Alert[]> => {
    const alerts = await engine.call.serviceAlerts();
    item.text = `$(bell-dot) ${formatCount(alerts.length, 'backup alert')}`;
    item.tooltip = alerts.map(({ message }) => inert(message)).join('\n');
    if (alerts.length > 0) item.show();
    else item.hide();
    return alerts;
  };
  // A service that is away is reported by the watchers.
  const lookQuietly = () =>
    void look()
      .then((alerts) => announce(editor, alerts))
      .catch((error: unknown) => editor.log.debug(`Cannot ask for alerts: ${messageOf(error)}`));

  let url: string | undefined;
  editor.own(
    engine.onLive(() => {
      if (url === engine.live.service?.url) return;
      url = engine.live.service?.url;
      item.hide();
      if (url) lookQuietly();
    }),
  );
  // Asking the embedded service would keep it from ever ending by itself.
  const timer = setInterval(() => engine.live.service?.embedded === false && lookQuietly(), LOOK_EVERY);
  editor.own(new vscode.Disposable(() => clearInterval(timer)));

  editor.command('showAlerts', async () => {
    const alerts = await look();
    if (alerts.length === 0) return notify('info', 'The service has no open alert.');
    const detail = alerts
      .map(({ raisedAt, message }) => `${inert(message)} (Raised ${momentName(raisedAt)}.)`)
      .join('\n\n');
    const title = `The service has ${formatCount(alerts.length, 'open alert')}.`;
    await vscode.window.showWarningMessage(title, { modal: true, detail });
  });
}

/** Once for all windows and restarts. Damage to this vault has a notification of its own, with the way to heal it. */
async function announce({ context, log }: Editor, alerts: Alert[]): Promise<void> {
  const nameOf = ({ id, raisedAt }: Alert) => `${id} ${raisedAt}`;
  const announced = context.globalState.get<string[]>(ANNOUNCED_KEY, []);
  const fresh = alerts.filter((alert) => alert.kind !== 'damage' && !announced.includes(nameOf(alert)));
  if (fresh.length === 0) return;
  for (const { message } of fresh) log.warn(message);
  const message = fresh.length === 1 ? fresh[0]!.message : `The service has raised ${fresh.length} alerts.`;
  notify('warning', message, [SHOW_ALERTS]);
  await context.globalState.update(ANNOUNCED_KEY, [...announced, ...fresh.map(nameOf)].slice(-ANNOUNCED_KEPT));
}
