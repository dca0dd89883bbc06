import * as vscode from 'vscode';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { formatBytes, formatCount } from '../../core/base/units';
import type { HistoryRow } from '../engine/methods/history-methods';
import type { Editor } from '../host/editor';
import type { Page, SnapshotRow } from '../protocol/messages';
import { inert, momentName, moreLabel } from '../protocol/wording';
import { changeName, snapshotCaption, snapshotIcon } from './nodes';
import { versionOf, type Subject } from './versions';

type Choice<T> = vscode.QuickPickItem & { value?: T };

/** Ends the command without a message. */
export function dismissed(): HoldfastError {
  return new HoldfastError('cancelled', 'Cancelled.');
}

/** A quick pick whose last item brings the next page. `toItem` may leave an item out. */
export async function pickFromPages<T>(
  editor: Editor,
  options: { title: string; placeHolder: string; ifEmpty: string },
  first: Page<T>,
  toItem: (value: T) => vscode.QuickPickItem | null,
): Promise<T> {
  for (let page = first; ; page = await editor.engine.nextPage(page)) {
    const choices = page.items.flatMap((value): Choice<T>[] => {
      const item = toItem(value);
      return item ? [{ ...item, value, label: inert(item.label), description: inert(item.description ?? '') }] : [];
    });
    if (page.next) choices.push({ label: `$(ellipsis) ${moreLabel(page)}`, alwaysShow: true });
    if (choices.length === 0) throw new HoldfastError('not_found', options.ifEmpty);
    const chosen = await vscode.window.showQuickPick(choices, { ...options, matchOnDescription: true });
    if (!chosen) throw dismissed();
    if (chosen.value) return chosen.value;
  }
}

/** Asks only where there is a choice. */
export async function pickSource(editor: Editor, title: string, among: 'workspace' | 'all'): Promise<string> {
  const all = await editor.engine.call.sources();
  const page =
    among === 'all' ? all : { items: all.items.filter(({ inWorkspace }) => inWorkspace), rest: 0, next: null };
  if (page.items.length === 1) return page.items[0]!.name;
  const options = {
    title,
    placeHolder: 'Choose a source',
    ifEmpty: 'There are no snapshots yet. Run Back Up Workspace first.',
  };
  const chosen = await pickFromPages(editor, options, page, ({ name, place, snapshots }) => ({
    label: name,
    description: `${formatCount(snapshots, 'snapshot')} · ${place}`,
  }));
  return chosen.name;
}

/** The last good state comes first. With a `folder`, it offers one snapshot for each state that it has had. */
export async function pickSnapshot(editor: Editor, title: string, source: string, folder = ''): Promise<SnapshotRow> {
  const page = await editor.engine.call.statesOf(source, folder);
  const options = {
    title,
    placeHolder: 'Choose a snapshot',
    ifEmpty: `No snapshot has "${printable(folder || source)}".`,
  };
  return pickFromPages(editor, options, page, (snapshot) => ({
    label: momentName(snapshot.time),
    description: snapshotCaption(snapshot, snapshot.summary),
    iconPath: snapshotIcon(snapshot),
  }));
}

/** The snapshot that a menu was opened on, or else one that the user picks. */
export async function chooseSnapshot(
  editor: Editor,
  subject: Subject,
  title: string,
  among: 'workspace' | 'all',
): Promise<SnapshotRow> {
  return (
    (await versionOf(editor, subject))?.snapshot ?? pickSnapshot(editor, title, await pickSource(editor, title, among))
  );
}

export function describeVersion(version: HistoryRow): string {
  const { snapshot, change, from, size } = version;
  return snapshotCaption(snapshot, from || change === 'deleted' ? changeName(version) : formatBytes(size));
}

export function pickVersion(
  editor: Editor,
  title: string,
  page: Page<HistoryRow>,
  except?: string,
): Promise<HistoryRow> {
  const ifEmpty = except
    ? 'This file has no other version.'
    : 'No snapshot has this file. If it is excluded, Back Up File keeps it anyway.';
  // Enter takes the first, which must not be one that may be half written.
  const first = page.items.find(({ snapshot, change }) => change !== 'deleted' && !snapshot.midBurst);
  const items = first ? [first, ...page.items.filter((version) => version !== first)] : page.items;
  return pickFromPages(
    editor,
    { title: printable(title), placeHolder: 'Choose a version', ifEmpty },
    { ...page, items },
    (version) => {
      const { snapshot, change } = version;
      if (change === 'deleted' || snapshot.id === except) return null;
      return {
        label: momentName(snapshot.time),
        description: describeVersion(version),
        iconPath: snapshotIcon(snapshot),
      };
    },
  );
}
