import * as vscode from 'vscode';
import { localPath } from '../../../client/api/basics';
import { namePaths } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';
import type { EngineMethods } from '../../engine/methods/methods';
import type { Editor } from '../../host/editor';
import { notify, SHOW_LOG } from '../../host/notify';
import type { ChangeRef } from '../../protocol/messages';
import { inert } from '../../protocol/wording';
import { runWritingJob } from '../../ui/job';
import { unsavedDocuments } from '../../ui/versions';
import { briefTitle, snapshotUri } from './review-change';

type Outcome = Awaited<ReturnType<EngineMethods['undoChange']>>;

/** Takes back a change, or some of its files. It asks nothing, since its own notice takes it back in turn. */
export async function undoChange(editor: Editor, change: ChangeRef, paths?: string[]): Promise<void> {
  const keep = unsavedDocuments().map(({ uri }) => uri.fsPath);
  const outcome = await runWritingJob(editor, 'Undoing the change', (job) =>
    editor.engine.call.undoChange(job, { ...change, paths, keep }),
  );
  announce(change, outcome);
  // The merge of a file with unsaved edits would be of an older text than its editor shows.
  const isUnsaved = (path: string) => keep.includes(localPath(outcome.folder, path) ?? '');
  const unsaved = [...outcome.unsaved, ...outcome.conflicts.map(({ path }) => path).filter(isUnsaved)];
  if (unsaved.length > 0) void offerToSave(change, outcome.folder, unsaved);
  await showConflicts(editor, { ...outcome, conflicts: outcome.conflicts.filter(({ path }) => !isUnsaved(path)) });
}

function announce({ source }: ChangeRef, outcome: Outcome): void {
  const { change, written, merged, deleted, missed, undo, problems, conflicts, unsaved } = outcome;
  const what = `${outcome.partial ? 'part of ' : ''}"${briefTitle(change)}"`;
  const kept = merged > 0 ? ` Your later edits to ${formatCount(merged, 'file')} are kept.` : '';
  const sentences = [
    undo && `Undid ${what}: ${formatCount(written, 'file')} written, ${deleted} deleted.${kept}`,
    !undo && conflicts.length + unsaved.length === 0 && `Nothing was changed to undo ${what}.`,
    missed > 0 && `Left alone: ${missed} that could not be read, or changed meanwhile.`,
    problems.count > 0 && `${problems.count} failed, such as ${problems.first}`,
  ].filter(Boolean);
  const redo = { title: 'Redo', command: 'holdfast.undoChange', arguments: [{ change: { source, id: undo } }] };
  const buttons = [...(undo ? [redo] : []), ...(problems.count > 0 ? [SHOW_LOG] : [])];
  if (sentences.length > 0) notify(missed + problems.count > 0 ? 'warning' : 'info', sentences.join(' '), buttons);
}

async function offerToSave(change: ChangeRef, folder: string, paths: string[]): Promise<void> {
  const message = `Not undone, because of unsaved edits: ${inert(namePaths(paths))}.`;
  if (!(await vscode.window.showWarningMessage(message, 'Save and Undo'))) return;
  const files = paths.map((path) => localPath(folder, path));
  const documents = unsavedDocuments().filter(({ uri }) => files.includes(uri.fsPath));

  await Promise.all(documents.map((document) => document.save()));
  await vscode.commands.executeCommand('holdfast.undoChange', { change, paths });
}

/** Each merge opens as an unsaved edit, so the file is untouched until the user has chosen and saved. */
async function showConflicts({ log }: Editor, { conflicts, folder, change }: Outcome): Promise<void> {
  if (conflicts.length === 0) return;
  const fileUri = (path: string) => vscode.Uri.file(localPath(folder, path) ?? folder);
  for (const { path, why } of conflicts) log.warn(`Not undone: ${inert(path)}: ${why}.`);
  const merges = conflicts.filter(({ marked }) => marked !== undefined);
  const others = conflicts.filter(({ marked }) => marked === undefined);
  const resources = others.map(({ path, pathBefore, present }) => [
    fileUri(path),
    pathBefore === undefined ? undefined : snapshotUri(change.before, pathBefore),
    present ? fileUri(path) : undefined,
  ]);
  const compare = { title: 'Compare', command: 'vscode.changes', arguments: ['Before the change, and now', resources] };
  const sentences = [
    merges.length > 0 &&
      `Later edits conflict in ${namePaths(merges.map(({ path }) => path))}. Choose between the marked lines and save, or close without saving.`,
    others.length > 0 &&
      `Left as it is: ${others[0]!.path}, since ${others[0]!.why}${others.length > 1 ? `, and ${others.length - 1} more` : ''}.`,
  ];
  notify('warning', sentences.filter(Boolean).join(' '), others.length > 0 ? [compare, SHOW_LOG] : []);
  for (const { path, marked } of merges) await openMerge(fileUri(path), marked!);
}

/** VS Code offers its Accept Current and Accept Incoming on the markers. */
async function openMerge(uri: vscode.Uri, marked: string): Promise<void> {
  const document = await vscode.workspace.openTextDocument(uri);
  const shown = await vscode.window.showTextDocument(document, { preview: false });
  if (document.isDirty) return;
  await shown.edit((edit) => edit.replace(new vscode.Range(0, 0, document.lineCount, 0), marked));
  const first = document.positionAt(document.getText().indexOf('<<<<<<< '));
  shown.selection = new vscode.Selection(first, first);
  shown.revealRange(shown.selection, vscode.TextEditorRevealType.InCenter);
}
