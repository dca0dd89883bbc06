import * as vscode from 'vscode';
import type { Editor } from '../host/editor';
import type { Version } from '../protocol/messages';
import { inert, momentName } from '../protocol/wording';
import { dismissed } from './pickers';
import { activeFile, localPathOf } from './versions';

type Choice = vscode.QuickPickItem & { path?: string };

/** Finds a file or a folder that snapshots have, deleted or not, as the user types. Returns its path on this machine. */
export async function pickPath(editor: Editor, title: string, kind: 'file' | 'folder'): Promise<string> {
  const { call } = editor.engine;
  const active = kind === 'file' ? activeFile() : undefined;
  const pick = vscode.window.createQuickPick<Choice>();
  Object.assign(pick, { title, placeholder: `Type part of the ${kind}'s path` });
  const several = (vscode.workspace.workspaceFolders?.length ?? 0) > 1;
  const choice = (version: Version, remark = ''): Choice => ({
    label: inert(version.path),
    description: [several && inert(version.snapshot.source), remark].filter(Boolean).join(' · '),
    path: localPathOf(version) ?? undefined,
    alwaysShow: true,
  });

  const load = async () => {
    const query = pick.value;
    const found = await call.findPaths(query, kind === 'folder');
    if (query !== pick.value) return;
    const choices: Choice[] = [
      ...(active && !query
        ? [{ label: inert(vscode.workspace.asRelativePath(active)), description: 'active file', path: active }]
        : []),
      ...found.map((it) =>
        choice(it, it.deletedAt && `${it.leftOut ? 'left out since' : 'deleted'} ${momentName(it.deletedAt)}`),
      ),
    ];
    pick.items = choices.filter(({ path }, at) => choices.findIndex((other) => other.path === path) === at);
    pick.busy = false;
  };
  return new Promise<string>((resolve, reject) => {
    const update = () => {
      pick.busy = true;
      load().catch(reject);
    };
    pick.onDidChangeValue(update);
    pick.onDidAccept(() => pick.selectedItems[0]?.path && resolve(pick.selectedItems[0].path));
    pick.onDidHide(() => reject(dismissed()));
    pick.show();
    update();
  }).finally(() => pick.dispose());
}
