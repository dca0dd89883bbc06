import * as vscode from 'vscode';
import type { Device } from '../../../client/api/devices';
import { hasCode } from '../../../core/base/errors';
import { formatBytes } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { showFailure } from '../../host/failure';
import { notify } from '../../host/notify';
import { inert } from '../../protocol/wording';
import { runUnderSudo } from './sudo-terminal';

export function announceBackup({ engine }: Editor, device: Device, report: { source: string; unread?: string }): void {
  const sentences = [
    `Backed up ${device.path} (${formatBytes(device.size)}) as ${report.source}.`,
    report.unread,
    engine.live.service?.embedded && 'These copies live on this machine only.',
  ];
  notify(report.unread ? 'warning' : 'info', sentences.filter(Boolean).join(' '));
}

/** Where rights to the device are what is missing, offers to run the command line with `args` under sudo. */
export function showDeviceFailure(editor: Editor, error: unknown, device: Device, args: string[]): void {
  const sudoHelps = process.platform !== 'win32' && process.getuid?.() !== 0;
  if (!hasCode(error, 'permission_denied') || !error.details.device || !sudoHelps)
    return showFailure(editor.log, error);
  editor.log.error(error.message);
  void vscode.window.showErrorMessage(inert(error.message), 'Run with sudo in a Terminal').then(async (chosen) => {
    if (!chosen) return;
    await runUnderSudo(editor, device, args).catch((failure: unknown) => showFailure(editor.log, failure));
  });
}
