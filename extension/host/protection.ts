import * as vscode from 'vscode';
import { changeFolder, holdfastHome, loginStamp, unprotectFolder } from '../../client/api/basics';
import { SECOND } from '../../core/base/units';
import { settingLayers } from './own-settings';
import { goesElsewhere, knownRoot } from './shared-settings';

type Decision = 'on' | 'off';

const WORKSPACE_KEY = 'protection';
const LOOK_EVERY = 2 * SECOND;

/** The roots that lie on a disk. A snapshot that was added to the workspace is not one. */
export function workspaceRoots(): vscode.WorkspaceFolder[] {
  return (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === 'file');
}

/**
 * Which roots are watched. A choice is kept for each root, so it holds in every window that opens that folder, and
 * for the workspace, so it holds for roots that are added later. `holdfast protect` and `unprotect` outrank both.
 */
export class Protection implements vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<void>();
  readonly onChange = this.changes.event;
  private readonly suspended = new Set<string>();

  private shared = sharedState();
  private readonly timer = setInterval(() => this.lookForChanges(), LOOK_EVERY).unref();

  constructor(private readonly context: vscode.ExtensionContext) {}

  /** The user's alone: a repository must neither start uploads nor stop them. */
  get policy(): 'ask' | 'always' | 'never' {
    const { own } = settingLayers('holdfast.protect');
    return own === 'always' || own === 'never' ? own : 'ask';
  }

  get active(): boolean {
    return workspaceRoots().some((root) => this.covers(root));
  }

  get undecided(): vscode.WorkspaceFolder[] {
    return workspaceRoots().filter((root) => !this.decisionFor(root));
  }

  covers(root: vscode.WorkspaceFolder): boolean {
    if (!vscode.workspace.isTrusted || this.policy === 'never') return false;
    if (this.suspended.has(rootKey(root)) || goesElsewhere(root, workspaceRoots())) return false;
    const decision = this.decisionFor(root);
    return decision ? decision === 'on' : this.policy === 'always';
  }

  async decide(decision: Decision, roots = workspaceRoots()): Promise<void> {
    const { globalState, workspaceState } = this.context;
    await Promise.all([
      workspaceState.update(WORKSPACE_KEY, decision),
      ...roots.map((root) => globalState.update(rootKey(root), decision)),
      ...roots.map((root) => shareDecision(root, decision)),
    ]).finally(() => this.lookForChanges({ changed: true }));
  }

  /** A command, or another window, may have changed a root's settings or logged in. */
  lookForChanges({ changed = false } = {}): void {
    const before = this.shared;
    this.shared = sharedState();
    if (changed || this.shared !== before) this.changes.fire();
  }

  /** The root counts as unprotected until `work` has ended. */
  async suspend<T>(root: vscode.WorkspaceFolder, work: () => Promise<T>): Promise<T> {
    this.suspended.add(rootKey(root));
    try {
      return await work();
    } finally {
      this.suspended.delete(rootKey(root));
      this.changes.fire();
    }
  }

  dispose(): void {
    clearInterval(this.timer);
    this.changes.dispose();
  }

  private decisionFor(root: vscode.WorkspaceFolder): Decision | undefined {
    const { globalState, workspaceState } = this.context;
    const shared = knownRoot(root)?.settings.protection;
    if (shared) return shared === 'off' ? 'off' : 'on';
    return globalState.get<Decision>(rootKey(root)) ?? workspaceState.get<Decision>(WORKSPACE_KEY);
  }
}

async function shareDecision(root: vscode.WorkspaceFolder, decision: Decision): Promise<void> {
  const [path, shared] = [root.uri.fsPath, knownRoot(root)?.settings.protection];
  if (decision === 'off' && shared === 'background') await unprotectFolder(path, holdfastHome());
  if (decision === 'on' && shared === 'off')
    await changeFolder(path, (settings) => settings && { ...settings, protection: undefined });
}

/** All of it that bears on what this window watches, and how. */
function sharedState(): string {
  const roots = workspaceRoots().map((root) => {
    const { protection, named, name, service, serviceBy } = knownRoot(root)?.settings ?? {};
    return [protection, named && name, serviceBy && serviceBy !== 'editor' ? service : null];
  });
  return JSON.stringify([roots, loginStamp(holdfastHome())]);
}

function rootKey({ uri }: vscode.WorkspaceFolder): string {
  return `protection:${uri.fsPath}`;
}
