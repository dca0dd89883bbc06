import * as vscode from 'vscode';
import type { ChangeRef } from '../../protocol/messages';

/** The files whose boxes are checked in the Changes view. They are all of one change, since an undo is of one. */
export class CheckedFiles {
  change: ChangeRef | undefined;
  private paths = new Set<string>();

  /** Undefined if none of this change's files is checked. */
  of({ id }: ChangeRef): string[] | undefined {
    return this.change?.id === id ? [...this.paths] : undefined;
  }

  has({ id }: ChangeRef, path: string): boolean {
    return this.change?.id === id && this.paths.has(path);
  }

  /** Returns whether that unchecked the files of another change. */
  set(change: ChangeRef, path: string, checked: boolean): boolean {
    const displaces = !!this.change && this.change.id !== change.id;
    if (displaces) this.paths = new Set();
    if (checked) this.paths.add(path);
    else this.paths.delete(path);
    this.choose(this.paths.size > 0 ? change : undefined);
    return displaces;
  }

  clear(): void {
    this.paths = new Set();
    this.choose(undefined);
  }

  private choose(change: ChangeRef | undefined): void {
    this.change = change;
    void vscode.commands.executeCommand('setContext', 'holdfast.hasCheckedFiles', !!change);
  }
}
