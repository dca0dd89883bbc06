import * as vscode from 'vscode';
import { settingLayers } from './own-settings';

type Decision = 'on' | 'off';

const WORKSPACE_KEY = 'protection';

/** The roots that lie on a disk. A snapshot that was added to the workspace is not one. */
export function workspaceRoots(): vscode.WorkspaceFolder[] {
  return (vscode.workspace.workspaceFolders ?? []).filter(({ uri }) => uri.scheme === 'file');
}

/**
 * Which roots are watched. A choice is kept for each root, so it holds in every window that opens that folder, and
 * for the workspace, so it holds for roots that are added later.
 */
export class Protection implements vscode.Disposable {
  private readonly changes = new vscode.EventEmitter<void>();
  readonly onChange = this.changes.event;
  private readonly suspended = new Set<string>();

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
    if (this.suspended.has(rootKey(root))) return false;
    const decision = this.decisionFor(root);
    return decision ? decision === 'on' : this.policy === 'always';
  }

  async decide(decision: Decision, roots = workspaceRoots()): Promise<void> {
    const { globalState, workspaceState } = this.context;
    await Promise.all([
      workspaceState.update(WORKSPACE_KEY, decision),
      ...roots.map((root) => globalState.update(rootKey(root), decision)),
    ]);
    this.changes.fire();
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
    this.changes.dispose();
  }

  private decisionFor(root: vscode.WorkspaceFolder): Decision | undefined {
    const { globalState, workspaceState } = this.context;
    return globalState.get<Decision>(rootKey(root)) ?? workspaceState.get<Decision>(WORKSPACE_KEY);
  }
}

function rootKey({ uri }: vscode.WorkspaceFolder): string {
  return `protection:${uri.fsPath}`;
}
