import { basename } from 'node:path';
import * as vscode from 'vscode';
import { HoldfastError } from '../../../core/base/errors';
import { formatBytes, formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import { CONNECT, requireTrust } from '../../host/failure';
import { notify } from '../../host/notify';
import { workspaceRoots } from '../../host/protection';

type Report = Awaited<ReturnType<EngineMethods['backUpFolder']>>;

export function registerBackUp(editor: Editor): void {
  const { engine, protection } = editor;

  editor.command('backUpWorkspace', async () => {
    requireTrust();
    const roots = workspaceRoots();
    if (roots.length === 0)
      throw new HoldfastError('usage', 'There is no folder to back up. Open one, or use Back Up File.');
    const forbidden = protection.policy === 'never';
    const turningOn = !forbidden && !roots.every((root) => protection.covers(root));
    if (turningOn) {
      await protection.decide('on');
      await vscode.commands.executeCommand('holdfast.showDashboard');
    }
    await engine.configure();
    const reports = await Promise.all(roots.map(({ uri }) => engine.call.backUpFolder(uri.fsPath)));
    const files = formatCount(
      reports.reduce((sum, { files }) => sum + files, 0),
      'file',
    );
    const sync = forbidden
      ? 'Sync on save stays off, since holdfast.protect is "never".'
      : turningOn
        ? 'Sync on save is on.'
        : '';
    announce(editor, files, reports, sync);
  });

  editor.command('backUpFile', async (given?: vscode.Uri) => {
    requireTrust();
    const active = given ?? vscode.window.activeTextEditor?.document.uri;
    const uri =
      active?.scheme === 'file' ? active : (await vscode.window.showOpenDialog({ openLabel: 'Back Up' }))?.[0];
    if (!uri) return;
    const report = await engine.call.backUpFile(uri.fsPath);
    const dirty = vscode.workspace.textDocuments.some((it) => it.isDirty && it.uri.fsPath === uri.fsPath);
    announce(editor, basename(uri.fsPath), [report], dirty ? 'Its unsaved changes are not in the backup.' : '');
  });
}

function announce({ engine }: Editor, what: string, reports: Report[], remark: string): void {
  const unread = reports.reduce((sum, report) => sum + report.unread, 0);
  const spooled = reports.some((report) => report.spooled);
  const embedded = engine.live.service?.embedded;
  const sentences = [
    `Backed up ${what} (${formatBytes(reports.reduce((sum, { bytes }) => sum + bytes, 0))}).`,
    unread > 0 ? `${formatCount(unread, 'entry', 'entries')} could not be read.` : '',
    spooled ? 'The snapshot waits on this machine until the service takes it.' : '',
    embedded ? 'These copies live on this machine only.' : '',
    remark,
  ];
  notify(unread > 0 || spooled ? 'warning' : 'info', sentences.filter(Boolean).join(' '), [
    ...(unread > 0 ? [{ title: 'Show Dashboard', command: 'holdfast.showDashboard' }] : []),
    ...(embedded ? [CONNECT] : []),
  ]);
}
