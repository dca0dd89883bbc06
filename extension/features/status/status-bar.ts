import * as vscode from 'vscode';
import type { Editor } from '../../host/editor';
import { inert } from '../../protocol/wording';
import { OtherWatchers } from '../../ui/other-watchers';
import { standingOf } from '../../ui/standing';
import type { Standing } from '../../ui/summary';

const ICONS: Record<Standing['tone'], string> = {
  ok: 'workspace-trusted',
  busy: 'sync~spin',
  paused: 'debug-pause',
  off: 'shield',
  warning: 'warning',
  error: 'error',
};

/** Calls `listener` now, and whenever the summary changes. */
export function followSummary(editor: Editor, listener: (standing: Standing) => void): void {
  let last = '';
  const update = () => {
    const standing = standingOf(editor);
    const text = JSON.stringify(standing);
    if (text !== last) listener(standing);
    last = text;
  };
  editor.context.subscriptions.push(
    editor.engine.onLive(update),
    editor.protection.onChange(update),
    OtherWatchers.of(editor).onChange(update),
    vscode.workspace.onDidChangeWorkspaceFolders(update),
    vscode.workspace.onDidGrantWorkspaceTrust(update),
  );
  update();
}

export function registerStatusBar(editor: Editor): void {
  const item = editor.own(vscode.window.createStatusBarItem('status', vscode.StatusBarAlignment.Left, -10));
  item.name = 'Holdfast';
  item.command = 'holdfast.showDashboard';
  followSummary(editor, ({ tone, headline, detail, fix }) => {
    item.text = `$(${ICONS[tone]}) Holdfast: ${headline}`;
    item.tooltip = inert(fix ? `${detail} Click for the dashboard, and choose ${fix.title}` : detail);
    const loud = tone === 'error' || tone === 'warning';
    item.backgroundColor = loud ? new vscode.ThemeColor(`statusBarItem.${tone}Background`) : undefined;
    item.accessibilityInformation = { label: `Holdfast: ${headline}. ${detail}`, role: 'button' };
  });
  item.show();
}
