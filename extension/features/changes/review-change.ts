import { posix } from 'node:path';
import * as vscode from 'vscode';
import type { FolderChange } from '../../../client/api/history';
import { printable } from '../../../core/base/byte-path';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import type { ChangeRef, ChangeRow } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { SCHEME, toUriPath } from '../../ui/versions';

/** The multi-file diff editor loads every file before it shows the first. */
const MOST_REVIEWED = 300;
const TITLE_IN_TAB = 60;

export function snapshotUri(snapshot: string, path: string): vscode.Uri {
  return vscode.Uri.from({ scheme: SCHEME, authority: snapshot, path: `/${toUriPath(path)}` });
}

export function briefTitle({ title }: FolderChange): string {
  const characters = [...title];
  return characters.length > TITLE_IN_TAB ? `${characters.slice(0, TITLE_IN_TAB - 1).join('')}…` : title;
}

/** Opens all that a change did in one editor. */
export async function reviewChange({ engine }: Editor, ref: ChangeRef): Promise<void> {
  const { change, files } = await engine.call.changeFiles(ref);
  const rows = [...files.items];
  let page = files;
  while (page.next && rows.length < MOST_REVIEWED) rows.push(...(page = await engine.nextPage(page)).items);
  const shown = rows.slice(0, MOST_REVIEWED).filter(({ kind }) => kind !== 'folder');
  if (shown.length === 0) return notify('info', `"${briefTitle(change)}" changed no file.`);
  const resources = shown.map((row) => {
    const [before, after] = sidesOf(change, row);
    return [after ?? before, before, after];
  });
  await vscode.commands.executeCommand('vscode.changes', inert(briefTitle(change)), resources);
  if (page.next || rows.length > MOST_REVIEWED)
    notify('info', `These are the first ${shown.length} files of the change. Its row in the Changes view lists all.`);
}

export async function reviewFile(change: FolderChange, row: ChangeRow): Promise<void> {
  const [before, after] = sidesOf(change, row);
  const title = `${printable(posix.basename(row.path))} (${inert(briefTitle(change))})`;
  await (before && after
    ? vscode.commands.executeCommand('vscode.diff', before, after, title)
    : vscode.commands.executeCommand('vscode.open', before ?? after, undefined, title));
}

function sidesOf({ before, after }: FolderChange, { path, from, change }: ChangeRow) {
  return [
    change === 'added' ? undefined : snapshotUri(before, from ?? path),
    change === 'deleted' ? undefined : snapshotUri(after, path),
  ] as const;
}
