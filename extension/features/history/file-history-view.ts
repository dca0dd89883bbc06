import { basename } from 'node:path';
import * as vscode from 'vscode';
import { printable } from '../../../core/base/byte-path';
import type { Editor } from '../../host/editor';
import { momentName } from '../../protocol/wording';
import { NodeView, noteNode, pageNodes } from '../../ui/node-view';
import { contextOf, machineFilterNodes, snapshotIcon, snapshotTooltip } from '../../ui/nodes';
import { describeVersion } from '../../ui/pickers';
import { activeFile, pathOf, type Subject } from '../../ui/versions';

/** The versions of the active file. It keeps the last file while a past version or the dashboard is in front. */
export function registerFileHistoryView(editor: Editor): void {
  let file = activeFile();
  const tree: NodeView = new NodeView(editor, 'history', async () => {
    tree.view.description = file && printable(basename(file));
    if (!file) return [noteNode('Open a file to see its versions.')];
    const nodes = pageNodes(editor, await editor.engine.call.fileHistory(file, { filtered: true }), (version) => {
      const { snapshot, change } = version;
      const node = {
        key: snapshot.id,
        label: momentName(snapshot.time),
        description: describeVersion(version),
        tooltip: snapshotTooltip(snapshot),
      };
      if (change === 'deleted')
        return { ...node, iconPath: new vscode.ThemeIcon(version.leftOut ? 'eye-closed' : 'trash') };
      const command = { title: 'Compare', command: 'holdfast.compareWithCurrent', arguments: [{ version }] };
      return { ...node, version, command, iconPath: snapshotIcon(snapshot), contextValue: contextOf(version) };
    });
    return [
      ...(await machineFilterNodes(editor)),
      ...(nodes.length > 0 ? nodes : [noteNode('No snapshot has this file.')]),
    ];
  }).follow(editor);

  const show = (path = activeFile()) => {
    if (!path || path === file) return;
    file = path;
    tree.refresh();
  };
  editor.own(vscode.window.tabGroups.onDidChangeTabs(() => show()));
  editor.own(vscode.window.tabGroups.onDidChangeTabGroups(() => show()));
  editor.command('showHistory', (subject: Subject) => {
    show(pathOf(subject));
    return vscode.commands.executeCommand('holdfast.history.focus');
  });
}
