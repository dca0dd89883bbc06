import * as vscode from 'vscode';
import { printable } from '../../../core/base/byte-path';
import { formatCount, MINUTE } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import type { SnapshotRow } from '../../protocol/messages';
import { clockOf, dayName } from '../../protocol/wording';
import { NodeView, noteNode, pageNodes, type Node } from '../../ui/node-view';
import {
  changeNode,
  contextOf,
  folderNodes,
  machineFilterNodes,
  snapshotCaption,
  snapshotIcon,
  snapshotTooltip,
} from '../../ui/nodes';
import { BACK_UP } from '../../ui/summary';
import { wholeOf } from '../../ui/versions';

/** Snapshots by day. Those of this workspace come first, and the service's other sources after them. */
export function registerSnapshotsView(editor: Editor): void {
  const { engine } = editor;
  const { view } = new NodeView(editor, 'snapshots', async () => [
    ...(await machineFilterNodes(editor)),
    ...(await rootNodes(editor)),
  ]).follow(editor);
  editor.command('refresh', () => engine.call.refresh());
  // Another window may have made snapshots meanwhile, or may be the one that watches.
  const catchUp = () => {
    if (view.visible && engine.started) engine.call.checkForChanges().catch(() => {});
  };
  const timer = setInterval(catchUp, MINUTE / 4);
  editor.own(new vscode.Disposable(() => clearInterval(timer)));
  editor.own(vscode.window.onDidChangeWindowState(({ focused }) => focused && catchUp()));
}

async function rootNodes(editor: Editor): Promise<Node[]> {
  const sources = await editor.engine.call.sources();
  const all = pageNodes(editor, sources, ({ name, place, snapshots, inWorkspace }) => ({
    key: name,
    label: name,
    description: formatCount(snapshots, 'snapshot'),
    tooltip: printable(place),
    iconPath: new vscode.ThemeIcon(inWorkspace ? 'root-folder' : 'archive'),
    open: inWorkspace,
    contextValue: 'holdfast-source',
    source: name,
    children: () => dayNodes(editor, name),
  }));
  const own = all.splice(0, sources.items.filter(({ inWorkspace }) => inWorkspace).length);
  const others = all.length > 0 ? [{ key: ':others', label: 'Other Sources', children: async () => all }] : [];
  if (own.length === 1) return [...(await own[0]!.children!()), ...others];
  if (own.length > 0 || others.length === 0) return [...own, ...others];
  return [
    { key: ':start', label: BACK_UP.title, iconPath: new vscode.ThemeIcon('cloud-upload'), command: BACK_UP },
    ...others,
  ];
}

async function dayNodes(editor: Editor, source: string): Promise<Node[]> {
  const days = await editor.engine.call.days(source);
  return pageNodes(editor, days, ({ day, snapshots }) => ({
    key: day,
    label: dayName(day),
    description: formatCount(snapshots, 'snapshot'),
    open: day === days.items[0]!.day,
    children: async () =>
      pageNodes(editor, await editor.engine.call.snapshots(source, day), (it) => snapshotNode(editor, it)),
  }));
}

function snapshotNode(editor: Editor, snapshot: SnapshotRow): Node {
  const version = wholeOf(snapshot);
  return {
    key: snapshot.id,
    version,
    label: clockOf(snapshot.time),
    description: snapshotCaption(snapshot, snapshot.summary),
    tooltip: snapshotTooltip(snapshot),
    iconPath: snapshotIcon(snapshot),
    contextValue: contextOf(version),
    children: async () => {
      const { parent, changes } = await editor.engine.call.changedFiles(snapshot.id);
      const changed = pageNodes(editor, changes, (change) => changeNode(editor, change, parent, snapshot));
      const everything = {
        key: '/',
        label: 'All Files',
        iconPath: new vscode.ThemeIcon('files'),
        children: () => folderNodes(editor, version),
      };
      return [...(changed.length > 0 ? changed : [noteNode('No changes')]), everything];
    },
  };
}
