import * as vscode from 'vscode';
import { messageOf } from '../../../core/base/errors';
import { MINUTE, SECOND } from '../../../core/base/units';
import type { FromDashboard, ToDashboard } from '../../../webview/dashboard/messages';
import type { Editor } from '../../host/editor';
import { runCommand } from '../../host/notify';
import { coalesce } from '../../protocol/coalesce';
import { OtherWatchers } from '../../ui/other-watchers';
import { standingOf } from '../../ui/standing';
import { dashboardPage } from './page';

const VIEW_TYPE = 'holdfast.dashboard';

export function registerDashboard(editor: Editor): void {
  let open: vscode.WebviewPanel | undefined;
  const adopt = (panel: vscode.WebviewPanel) => {
    // A tab that was restored in the background comes to life only when it is shown.
    open?.dispose();
    open = panel;
    const dashboard = new Dashboard(editor, panel);
    panel.onDidDispose(() => {
      dashboard.dispose();
      if (open === panel) open = undefined;
    });
  };
  editor.command('showDashboard', () => {
    if (open) open.reveal();
    else adopt(vscode.window.createWebviewPanel(VIEW_TYPE, 'Holdfast', vscode.ViewColumn.Active));
  });
  editor.own(
    vscode.window.registerWebviewPanelSerializer(VIEW_TYPE, { deserializeWebviewPanel: async (panel) => adopt(panel) }),
  );
}

/** Feeds one panel. A hidden page is thrown away by VS Code, and says "ready" again when it is back. */
class Dashboard implements vscode.Disposable {
  private ready = false;
  private readonly listeners: vscode.Disposable;
  private readonly refresh = coalesce(() => this.sendOverview(), SECOND);
  /** Other windows and machines make snapshots too. */
  private readonly timer = setInterval(this.refresh, MINUTE);

  constructor(
    private readonly editor: Editor,
    private readonly panel: vscode.WebviewPanel,
  ) {
    const { engine, protection, context } = editor;
    const assets = vscode.Uri.joinPath(context.extensionUri, 'dist', 'webview');
    this.listeners = vscode.Disposable.from(
      panel.webview.onDidReceiveMessage((message: FromDashboard) => this.receive(message)),
      engine.onLive(() => this.sendLive()),
      protection.onChange(() => this.sendLive()),
      OtherWatchers.of(editor).onChange(() => this.sendLive()),
      engine.onChanged(this.refresh),
      vscode.workspace.onDidGrantWorkspaceTrust(this.refresh),
    );
    panel.iconPath = vscode.Uri.joinPath(context.extensionUri, 'media', 'icon.png');
    panel.webview.options = { enableScripts: true, localResourceRoots: [assets] };
    panel.webview.html = dashboardPage(panel.webview, assets);
  }

  dispose(): void {
    this.ready = false;
    clearInterval(this.timer);
    this.listeners.dispose();
  }

  private get standing() {
    return standingOf(this.editor);
  }

  private receive(message: FromDashboard): void {
    switch (message.type) {
      case 'ready':
        this.ready = true;
        this.sendLive();
        return this.refresh();
      case 'steer':
        // If the engine has died, so has the transfer.
        return void this.editor.engine.call.steer(message.id, message.action).catch(() => {});
      case 'run':
        return void vscode.commands.executeCommand(`holdfast.${message.command}`);
      case 'fix':
        if (this.standing.fix) void runCommand(this.standing.fix);
    }
  }

  private sendLive(): void {
    const { tone, headline, detail, fix } = this.standing;
    const { service, transfers } = this.editor.engine.live;
    this.post({ type: 'live', summary: { tone, headline, detail, fix: fix?.title ?? null }, service, transfers });
  }

  private async sendOverview(): Promise<void> {
    if (!this.ready || !this.panel.visible) return;
    try {
      this.post({ type: 'overview', overview: await this.editor.engine.call.overview() });
    } catch (error) {
      this.post({ type: 'overviewFailed', message: messageOf(error) });
    }
  }

  private post(message: ToDashboard): void {
    if (this.ready && this.panel.visible) void this.panel.webview.postMessage(message);
  }
}
