import * as vscode from 'vscode';
import type { Editor } from '../../host/editor';
import { EXCLUDE } from '../../host/failure';
import { notify } from '../../host/notify';
import { excludeLists } from '../../host/own-settings';
import { workspaceRoots } from '../../host/protection';
import { serverOfRoots } from '../../host/shared-settings';
import { inert } from '../../protocol/wording';

const OFFERED_KEY = 'offered';
const EXCLUSIONS_KEY = 'toldExclusions';
const PATTERNS_SHOWN = 5;

/** Asks once for each workspace whether to protect it. */
export class Offer {
  private showing = false;
  private withdrawn: Thenable<unknown> = Promise.resolve();

  constructor(private readonly editor: Editor) {}

  /** Resolves once a new notification would not be hidden along with the offer. */
  async update(): Promise<void> {
    const { protection, context } = this.editor;
    const due = vscode.workspace.isTrusted && protection.policy === 'ask' && protection.undecided.length > 0;
    if (due && !context.workspaceState.get(OFFERED_KEY)) void this.ask();
    if (!due && this.showing) {
      this.showing = false;
      // No call closes one notification. This one leaves those of other extensions in their list.
      this.withdrawn = vscode.commands.executeCommand('notifications.hideToasts');
    }
    await this.withdrawn;
  }

  private async ask(): Promise<void> {
    const { protection, context } = this.editor;
    void context.workspaceState.update(OFFERED_KEY, true);
    const { undecided } = protection;
    const names = undecided.map(({ name }) => name).join(', ');
    const where = placeOfCopies();
    this.showing = true;
    const choice = await vscode.window.showInformationMessage(
      inert(`Protect ${names}? Holdfast keeps a snapshot of every save and outside change, on ${where}.`),
      'Protect',
      'Always',
      'Not This Workspace',
    );
    this.showing = false;
    if (choice === 'Not This Workspace') return protection.decide('off', undecided);
    if (choice === 'Always') await vscode.workspace.getConfiguration('holdfast').update('protect', 'always', true);
    if (choice) await protection.decide('on', undecided);
  }
}

function placeOfCopies(): string {
  try {
    return serverOfRoots(workspaceRoots()) ?? 'this machine';
  } catch {
    return 'the service of your login';
  }
}

/** A repository can leave out files that the user takes for protected. Each new list is told once. */
export function tellOfWorkspaceExclusions({ protection, context }: Editor): void {
  const lists = workspaceRoots()
    .filter((root) => protection.covers(root))
    .flatMap(({ uri }) => excludeLists(uri));
  const told = context.workspaceState.get<string[]>(EXCLUSIONS_KEY, []);
  const patterns = lists.filter(({ own }) => !own).flatMap((list) => list.patterns);
  const fresh = [...new Set(patterns)].filter((pattern) => !/^[!#]/.test(pattern) && !told.includes(pattern));
  if (fresh.length === 0) return;
  void context.workspaceState.update(EXCLUSIONS_KEY, [...told, ...fresh]);
  const more = fresh.length > PATTERNS_SHOWN ? ` and ${fresh.length - PATTERNS_SHOWN} more` : '';
  const named = fresh
    .slice(0, PATTERNS_SHOWN)
    .map((pattern) => `"${pattern}"`)
    .join(', ');
  notify('warning', `This workspace's own settings leave ${named}${more} out of its backups.`, [
    { ...EXCLUDE, title: 'Show Setting', command: 'workbench.action.openWorkspaceSettings' },
  ]);
}
