import * as vscode from 'vscode';
import { messageOf } from '../../../core/base/errors';
import { checkLabel } from '../../../core/tree/snapshot';
import type { Editor } from '../../host/editor';
import { momentName } from '../../protocol/wording';
import { chooseSnapshot } from '../../ui/pickers';
import type { Subject } from '../../ui/versions';

export function registerAnnotate(editor: Editor): void {
  const { call } = editor.engine;
  editor.command('labelSnapshot', async (subject: Subject) => {
    const snapshot = await chooseSnapshot(editor, subject, 'Label Snapshot', 'all');
    const label = await vscode.window.showInputBox({
      title: 'Label Snapshot',
      prompt: `A label for the snapshot of ${momentName(snapshot.time)}. Leave it empty for none.`,
      value: snapshot.label ?? '',
      validateInput: labelFault,
    });
    if (label !== undefined) await call.annotate(snapshot.id, { label: label.trim() || null });
  });

  const setPinned = (pinned: boolean) => async (subject: Subject) => {
    const { id, time } = await chooseSnapshot(editor, subject, pinned ? 'Pin Snapshot' : 'Unpin Snapshot', 'all');
    await call.annotate(id, { pinned });
    vscode.window.setStatusBarMessage(`${pinned ? 'Pinned' : 'Unpinned'} the snapshot of ${momentName(time)}.`, 5000);
  };
  editor.command('pinSnapshot', setPinned(true));
  editor.command('unpinSnapshot', setPinned(false));
}

function labelFault(label: string): string | null {
  try {
    checkLabel(label);
    return null;
  } catch (error) {
    return messageOf(error);
  }
}
