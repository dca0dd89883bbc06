import { basename } from 'node:path';
import * as vscode from 'vscode';
import { DAY, HOUR } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { CONNECT } from '../../host/failure';
import { notify } from '../../host/notify';
import { inert, momentName } from '../../protocol/wording';
import { pickPath } from '../../ui/pick-path';
import { dismissed } from '../../ui/pickers';
import { pathOf, titleOf, unsavedDocuments, versionOf, type Subject } from '../../ui/versions';

const TITLE = 'Copy Share Link';
const EXPIRIES = [
  { label: '1 hour', expiresIn: HOUR },
  { label: '1 day', expiresIn: DAY },
  { label: '7 days', expiresIn: 7 * DAY },
  { label: '30 days', expiresIn: 30 * DAY },
];

export function registerShareLink(editor: Editor): void {
  editor.command('copyShareLink', async (subject: Subject) => {
    const { call } = editor.engine;
    await call.checkSharing();
    const { name, remark, ...target } = await targetOf(editor, subject);
    const chosen = await vscode.window.showQuickPick(EXPIRIES, {
      title: inert(`Share ${name}`),
      placeHolder: 'Anyone who has the link can download it. For how long?',
    });
    if (!chosen) throw dismissed();
    const { url, local, expiresAt } = await call.share(target, chosen.expiresIn);
    await vscode.env.clipboard.writeText(url);
    const message = `Copied a link to ${name}. It expires ${momentName(expiresAt).replace('Today', 'today')}.${remark}`;
    if (!local) return notify('info', message);
    notify('warning', `${message} It works on this machine only: nobody else can reach the service's address.`, [
      CONNECT,
    ]);
  });
}

/** A file of the workspace is shared as the latest snapshot has it. */
async function targetOf(editor: Editor, subject: Subject) {
  const version = await versionOf(editor, subject);
  if (version) {
    const { snapshot, path } = version;
    return { source: snapshot.source, snapshot: snapshot.id, path, name: titleOf(version), remark: '' };
  }
  const path = pathOf(subject) ?? (await pickPath(editor, TITLE, 'file'));
  const unsaved = unsavedDocuments().some(({ uri }) => uri.fsPath === path);
  const name = `${basename(path)}, as it was last backed up`;
  return { ...(await editor.engine.call.whereIs(path)), name, remark: unsaved ? ' It lacks the unsaved changes.' : '' };
}
