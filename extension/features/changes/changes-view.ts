import { posix } from 'node:path';
import * as vscode from 'vscode';
import type { ChangeKind, FolderChange } from '../../../client/api/history';
import { printable } from '../../../core/base/byte-path';
import { shortId } from '../../../core/tree/snapshot';
import type { Editor } from '../../host/editor';
import type { ChangeRef, ChangeRow } from '../../protocol/messages';
import { momentName } from '../../protocol/wording';
import { NodeView, noteNode, pageNodes, type Node } from '../../ui/node-view';
import { machineFilterNodes, withParent } from '../../ui/nodes';
import { CheckedFiles } from './checked-files';
import { changeCaption, chooseChange, type ChangeSubject } from './pick-change';
import { reviewChange, reviewFile } from './review-change';
import { undoChange } from './undo-change';

type ChangeNode = Node & NonNullable<ChangeSubject>;

const KINDS: Record<ChangeKind, [icon: string, name: string]> = {
  saves: ['save', 'Saves'],
  command: ['terminal', 'Command'],
  terminal: ['terminal', 'Terminal command'],
  task: ['tools', 'Task'],
  turn: ['sparkle', "Agent's turn"],
  git: ['git-commit', 'Git'],
  outside: ['files', 'From outside the editor'],
  backup: ['cloud-upload', 'Found by a backup'],
  thinned: ['history', 'All that happened between two snapshots that were kept'],
  undo: ['discard', 'Undo'],
  rollback: ['discard', 'Rollback'],
  restore: ['discard', 'Restore'],
};
const TITLED: readonly ChangeKind[] = ['command', 'terminal', 'task', 'turn', 'git'];

/** What has happened to the workspace, newest first. A click reviews a change, and its button takes it back. */
export function registerChangesView(editor: Editor): void {
  const checked = new CheckedFiles();
  const { view, refresh } = new NodeView(editor, 'changes', async () => [
    ...(await machineFilterNodes(editor)),
    ...(await rootNodes(editor, checked)),
  ]).follow(editor);
  editor.own(
    view.onDidChangeCheckboxState(({ items }) => {
      for (const [node, state] of items) {
        const { change, paths } = node as ChangeNode;
        if (checked.set(change!, paths![0]!, state === vscode.TreeItemCheckboxState.Checked)) refresh();
      }
    }),
  );

  const undo = async (change: ChangeRef, paths: string[] | undefined) => {
    await undoChange(editor, change, paths);
    checked.clear();
    refresh();
  };
  editor.command('undoChange', async (subject: ChangeSubject) => {
    const change = await chooseChange(editor, subject, 'Undo a Change');
    await undo(change, subject?.paths ?? (subject && checked.of(change)));
  });
  editor.command('undoCheckedFiles', () => checked.change && undo(checked.change, checked.of(checked.change)));
  editor.command('reviewChange', async (subject: ChangeSubject) =>
    reviewChange(editor, await chooseChange(editor, subject, 'Review a Change')),
  );
  editor.command('reviewChangedFile', (change: FolderChange, row: ChangeRow) => reviewFile(change, row));
}

async function rootNodes(editor: Editor, checked: CheckedFiles): Promise<Node[]> {
  const sources = await editor.engine.call.changeSources();
  if (sources.length === 1) return changeNodes(editor, checked, sources[0]!);
  const iconPath = new vscode.ThemeIcon('root-folder');
  return sources.map((source) => {
    return { key: source, label: source, iconPath, open: true, children: () => changeNodes(editor, checked, source) };
  });
}

async function changeNodes(editor: Editor, checked: CheckedFiles, source: string, skip = 0): Promise<Node[]> {
  const { changes, next } = await editor.engine.call.changes(source, skip);
  if (changes.length === 0) return [noteNode('Nothing has changed since the first backup')];
  const nodes = changes.map((change) => changeNode(editor, checked, source, change));
  if (next === null) return nodes;
  const children = () => changeNodes(editor, checked, source, next);
  return [...nodes, { key: '…', label: 'Older', iconPath: new vscode.ThemeIcon('ellipsis'), children }];
}

function changeNode(editor: Editor, checked: CheckedFiles, source: string, listed: FolderChange): ChangeNode {
  const { id, kind, title, time, added, modified, deleted, undoable } = listed;
  const [change, [icon, name]] = [{ source, id }, KINDS[kind]];
  const files = async () => {
    const page = (await editor.engine.call.changeFiles(change)).files;
    return pageNodes(editor, page, (row) => fileNode(checked, change, listed, row));
  };
  const hasFiles = added + modified + deleted > 0;
  return {
    key: listed.before,
    change,
    label: printable(title),
    description: changeCaption(listed),
    tooltip: `${printable(title)}\n${name}, ${momentName(time)}\n${added} added, ${modified} modified, ${deleted} deleted\nChange ${shortId(listed)}`,
    iconPath: new vscode.ThemeIcon(icon),
    contextValue: `holdfast-change${undoable ? ' undoable' : ''}${TITLED.includes(kind) ? ' titled' : ''}`,
    command: hasFiles ? { title: 'Review', command: 'holdfast.reviewChange', arguments: [{ change }] } : undefined,
    children: hasFiles ? files : undefined,
  };
}

function fileNode(checked: CheckedFiles, change: ChangeRef, listed: FolderChange, row: ChangeRow): ChangeNode {
  const { path, from, kind } = row;
  const { Checked, Unchecked } = vscode.TreeItemCheckboxState;
  const compare = { title: 'Compare', command: 'holdfast.reviewChangedFile', arguments: [listed, row] };
  return {
    key: path,
    change,
    paths: [path],
    label: printable(posix.basename(path)),
    description: withParent(from ? `renamed from ${printable(from)}` : row.change, path),
    tooltip: printable(path),
    // With no scheme of the disk, no decoration of the file as it is now is drawn on its past.
    resourceUri: vscode.Uri.from({ scheme: 'holdfast-change', path: `/${printable(path)}` }),
    iconPath: kind === 'folder' ? vscode.ThemeIcon.Folder : vscode.ThemeIcon.File,
    checkboxState: { state: checked.has(change, path) ? Checked : Unchecked, tooltip: 'Undo only the checked files' },
    contextValue: 'holdfast-changed undoable',
    command: kind === 'folder' ? undefined : compare,
  };
}
