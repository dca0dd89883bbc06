import * as vscode from 'vscode';
import { hasCode, HoldfastError } from '../../../core/base/errors';
import type { Editor } from '../../host/editor';
import type { Version } from '../../protocol/messages';
import { runJob, runWritingJob } from '../../ui/job';
import { pickPath } from '../../ui/pick-path';
import { closeResults } from '../../ui/results-view';
import {
  nameOf,
  requireLocalPath,
  titleOf,
  unsavedPaths,
  unsavedWithin,
  wholeOf,
  type Subject,
} from '../../ui/versions';
import { chooseFolder } from '../history/compare';
import { reviewPlan, showPlanBeside, type RollbackChoices } from './review-plan';
import { announce } from './undo';

const NOTHING_INCLUDED: RollbackChoices = { includeUnsaved: false, includeGit: false, includeIgnored: false };

export function registerRollBack(editor: Editor): void {
  const { call } = editor.engine;
  editor.command('rollBackWorkspace', async (subject: Subject) => {
    await rollBack(editor, await chooseFolder(editor, subject, 'Roll Back Workspace'));
  });

  editor.command('rollBackFolder', async (subject: Subject) => {
    const folder = subject ?? vscode.Uri.file(await pickPath(editor, 'Roll Back Folder', 'folder'));
    await rollBack(editor, await chooseFolder(editor, folder, 'Roll Back Folder'));
  });

  editor.command('continueRollback', async (version: Version, choices: RollbackChoices) => {
    await closeResults();
    await rollBack(editor, version, choices);
  });

  // It only makes what is missing, so there is nothing to ask.
  editor.command('bringBack', async (given?: { folder?: unknown; snapshot?: unknown }) => {
    if (typeof given?.folder !== 'string' || typeof given.snapshot !== 'string')
      throw new HoldfastError(
        'usage',
        'holdfast.bringBack takes { folder, snapshot }: a root and the id of its snapshot.',
      );
    const version = wholeOf(await call.snapshotOfRoot(given.folder, given.snapshot));
    const request = { snapshot: given.snapshot, path: '', onlyMissing: true };
    const outcome = await runWritingJob(editor, `Bringing back ${nameOf(version)}`, (job) =>
      call.rollBack(job, request),
    );
    announce(`Brought back what was missing from ${titleOf(version)}`, outcome);
  });
}

/** Shows what will change, and once the user agrees, takes a safety snapshot, applies it and offers Undo. */
export async function rollBack(
  editor: Editor,
  version: Version,
  choices = NOTHING_INCLUDED,
  grown = false,
): Promise<void> {
  const { call } = editor.engine;
  const unsaved = await unsavedWithin(requireLocalPath(version));
  const request = { ...choices, snapshot: version.snapshot.id, path: version.path };
  const editors = { [choices.includeUnsaved ? 'unsaved' : 'keep']: unsaved.map(({ uri }) => uri.fsPath) };
  const plan = await runJob(editor, 'Finding what will change', (job) =>
    call.planRollback(job, { ...request, ...editors }),
  );
  const review = { version, plan, choices, unsaved: unsaved.length, grown };
  const answer = await reviewPlan(editor, review);
  if (typeof answer === 'object') return showPlanBeside(editor, review, answer);
  if (answer === 'earlier') return rollBack(editor, { ...version, snapshot: plan.earlier! }, choices);
  if (answer !== 'apply') return rollBack(editor, version, { ...choices, [answer]: !choices[answer] });

  // Saved first, so that the safety snapshot holds them. One that could not be saved is still left alone.
  if (choices.includeUnsaved) await Promise.all(unsaved.map((document) => document.save()));
  try {
    const outcome = await runWritingJob(editor, `Rolling back ${nameOf(version)}`, (job) =>
      call.rollBack(job, { ...request, keep: unsavedPaths() }, plan.id),
    );
    announce(`Rolled back ${titleOf(version)}`, outcome);
  } catch (error) {
    if (!hasCode(error, 'conflict') || !error.details.planGrew) throw error;
    await rollBack(editor, version, choices, true);
  }
}
