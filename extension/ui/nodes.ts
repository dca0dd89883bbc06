import { posix } from 'node:path';
import * as vscode from 'vscode';
import { holdsReplaced } from '../../client/api/basics';
import { joinPath, printable } from '../../core/base/byte-path';
import { formatBytes, formatCount } from '../../core/base/units';
import { shortId } from '../../core/tree/snapshot';
import type { Editor } from '../host/editor';
import type { ChangeRow, SnapshotRow, Version } from '../protocol/messages';
import { causeName, momentName, NO_CHANGES } from '../protocol/wording';
import { pageNodes, type Node } from './node-view';
import { localPathOf, nameOf, versionUri } from './versions';

const CAUSE_ICONS = new Map([
  ['save', 'save'],
  ['change', 'terminal'],
  ['safety', 'shield'],
  ['rollback', 'discard'],
  ['restore', 'discard'],
  ['undo', 'discard'],
  ['manual', 'cloud-upload'],
]);

export function snapshotIcon({ pinned, label, problemCount, cause, midBurst }: SnapshotRow): vscode.ThemeIcon {
  const marked = problemCount > 0 || midBurst ? 'warning' : pinned ? 'pinned' : label ? 'tag' : null;
  return new vscode.ThemeIcon(marked ?? CAUSE_ICONS.get(cause) ?? 'history');
}

/** What tells it from its neighbours comes first, since a narrow view shows little else. */
export function snapshotCaption(
  { label, cause, branch, midBurst, lastGood, elsewhere }: SnapshotRow,
  what: string,
): string {
  const state = midBurst ? 'mid-burst' : lastGood && 'last good state';
  const parts = label ? [label, what] : what === NO_CHANGES ? [causeName(cause), what] : [what, causeName(cause)];
  return printable([state, elsewhere && `on ${elsewhere}`, ...parts, branch].filter(Boolean).join(' · '));
}

export function snapshotTooltip(snapshot: SnapshotRow): string {
  const { time, cause, label, pinned, branch, totals, problemCount, summary } = snapshot;
  const lines = [
    `${momentName(time)}: ${causeName(cause)}${pinned ? ', pinned' : ''}`,
    snapshot.midBurst && 'Taken while many files were changing: it may be no whole state.',
    label && `Label: ${printable(label)}`,
    snapshot.elsewhere && `Machine: ${printable(snapshot.elsewhere)}`,
    branch && `Branch: ${printable(branch)}`,
    `Changes: ${summary}`,
    `${formatCount(totals.files, 'file')}, ${formatBytes(totals.bytes)}`,
    problemCount > 0 && `${formatCount(problemCount, 'entry', 'entries')} not read`,
    `Snapshot ${shortId(snapshot)}`,
  ];
  return lines.filter(Boolean).join('\n');
}

/** Heads a view while it shows one machine only. */
export async function machineFilterNodes({ engine }: Editor): Promise<Node[]> {
  const only = await engine.call.machineShown();
  if (!only) return [];
  const label = `Only ${only.isThis ? 'this machine' : printable(only.name)}`;
  const command = { title: 'Filter by Machine', command: 'holdfast.filterByMachine' };
  return [
    { key: ':machine', label, tooltip: 'Click to change', iconPath: new vscode.ThemeIcon('filter-filled'), command },
  ];
}

/** The words that the menus in package.json test for. */
export function contextOf(version: Version): string {
  const { snapshot, path, kind } = version;
  const what =
    path === '' ? `snapshot ${snapshot.pinned ? 'pinned' : 'unpinned'}` : kind === 'folder' ? 'folder' : 'file';
  const inWorkspace = snapshot.kind === 'folder' && snapshot.folder !== null && !holdsReplaced(snapshot);
  return `holdfast-${what}${localPathOf(version) ? ' local' : ''}${inWorkspace ? ' workspace' : ''}${snapshot.kind === 'device' ? ' device' : ''}`;
}

/** A file that opens, or a folder that unfolds. */
export function versionNode(editor: Editor, version: Version, remark = ''): Node {
  const folder = version.kind === 'folder';
  return {
    key: version.path,
    version,
    label: nameOf(version),
    description: remark,
    tooltip: printable(version.path),
    resourceUri: versionUri(version),
    iconPath: folder ? vscode.ThemeIcon.Folder : vscode.ThemeIcon.File,
    contextValue: contextOf(version),
    children: folder ? () => folderNodes(editor, version) : undefined,
    command: folder ? undefined : { title: 'Open', command: 'holdfast.openVersion', arguments: [{ version }] },
  };
}

export async function folderNodes(editor: Editor, { snapshot, path }: Version): Promise<Node[]> {
  return pageNodes(editor, await editor.engine.call.list(snapshot.id, path), ({ name, kind, size, unread }) => {
    const remark = unread ? 'not read' : kind === 'file' ? formatBytes(size) : '';
    return versionNode(editor, { snapshot, path: joinPath(path, name), kind }, remark);
  });
}

/** Says where a path lies, after a remark. */
export function withParent(remark: string, path: string): string {
  const parent = posix.dirname(path);
  return parent === '.' ? remark : `${remark} · ${printable(parent)}`;
}

export function changeName({ change, from, leftOut }: Pick<ChangeRow, 'change' | 'from' | 'leftOut'>): string {
  if (from) return `renamed from ${printable(from)}`;
  if (leftOut) return `left out, as ${printable(leftOut)}`;
  return change === 'unread' ? 'not read' : change;
}

/** One difference between a snapshot and a later one, or the workspace as it is `now`. A click shows both sides. */
export function changeNode(
  editor: Editor,
  row: ChangeRow,
  earlier: SnapshotRow | null,
  later: SnapshotRow | 'now',
): Node {
  const { path, kind, change, from } = row;
  const before = earlier && change !== 'added' ? { snapshot: earlier, path: from ?? path, kind } : null;
  const after = later !== 'now' && change !== 'deleted' ? { snapshot: later, path, kind } : null;
  const remark = withParent(changeName(row), path);
  const version = after ?? before;
  const uri = vscode.Uri.file(printable(posix.join('/', path)));
  const iconPath = kind === 'folder' ? vscode.ThemeIcon.Folder : vscode.ThemeIcon.File;
  const node: Node = version
    ? versionNode(editor, version, remark)
    : { key: path, description: remark, resourceUri: uri, iconPath };
  const current =
    later === 'now' && earlier && (change !== 'deleted' || row.leftOut)
      ? localPathOf({ snapshot: earlier, path, kind })
      : null;
  const command = { title: 'Compare', command: 'holdfast.showChange', arguments: [before, after ?? current] };
  const comparable = kind !== 'folder' && (version ?? current);
  return { ...node, key: path, label: printable(posix.basename(path)), command: comparable ? command : undefined };
}
