import * as vscode from 'vscode';
import { messageOf } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import { checkSourceName } from '../../../core/tree/snapshot';
import type { Editor } from '../../host/editor';
import { requireTrust } from '../../host/failure';
import { notify } from '../../host/notify';
import { inert } from '../../protocol/wording';
import { pickSource } from '../../ui/pickers';

/** A source's name, and the machines that write it. */
export function registerSources(editor: Editor): void {
  const { call } = editor.engine;
  editor.command('renameSource', async (node?: { source?: string }) => {
    requireTrust();
    const title = 'Rename Source';
    const from = node?.source ?? (await pickSource(editor, title, 'all'));
    const prompt = inert(`A new name for "${from}". Its history and keep rules follow, and so do other machines.`);
    const typed = await vscode.window.showInputBox({ title, prompt, value: from, validateInput: nameFault });
    if (typed === undefined || typed.trim() === from) return;
    const { to, snapshots } = await vscode.window.withProgress(
      { location: vscode.ProgressLocation.Window, title: 'Renaming the source' },
      () => call.renameSource(from, typed.trim()),
    );
    notify('info', `"${from}" is now "${to}", with ${formatCount(snapshots, 'snapshot')}.`);
  });

  editor.command('filterByMachine', async () => {
    requireTrust();
    const machines = (await call.machines()).map((machine) => ({
      machine,
      label: inert(machine.name),
      description: `${machine.isThis ? 'this machine · ' : ''}${formatCount(machine.snapshots, 'snapshot')}`,
    }));
    const chosen = await vscode.window.showQuickPick([{ machine: null, label: 'All Machines' }, ...machines], {
      title: 'Filter by Machine',
      placeHolder: 'Whose changes, snapshots and versions to show',
    });
    if (chosen) await call.showMachine(chosen.machine);
  });
}

function nameFault(name: string): string | null {
  try {
    checkSourceName(name.trim());
    return null;
  } catch (error) {
    return inert(messageOf(error));
  }
}
