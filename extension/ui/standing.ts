import * as vscode from 'vscode';
import type { Editor } from '../host/editor';
import { OtherWatchers } from './other-watchers';
import { summarize, type Root, type Standing } from './summary';

/** How the workspace stands now, going by whichever process watches each root. */
export function standingOf(editor: Editor): Standing {
  const { engine, protection } = editor;
  const roots = (vscode.workspace.workspaceFolders ?? []).map((root): Root => {
    const { scheme, fsPath } = root.uri;
    if (scheme !== 'file') return { name: root.name, status: 'off' };
    const status = protection.covers(root)
      ? (engine.live.watched.find(({ path }) => path === fsPath) ?? 'starting')
      : (OtherWatchers.of(editor).statuses.get(fsPath) ?? 'off');
    return { name: root.name, status };
  });
  return summarize(engine, roots, vscode.workspace.isTrusted);
}
