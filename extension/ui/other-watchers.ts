import * as vscode from 'vscode';
import { followWatcher, holdfastHome, routeOf } from '../../client/api/basics';
import type { WatchStatus } from '../../client/api/watch';
import { SECOND } from '../../core/base/units';
import type { Editor } from '../host/editor';
import { workspaceRoots } from '../host/protection';
import { knownRoot } from '../host/shared-settings';

const LOOK_EVERY = 3 * SECOND;

const made = new WeakMap<Editor, OtherWatchers>();

/** The status of roots that this window does not protect, and that another window or process watches. */
export class OtherWatchers implements vscode.Disposable {
  /** By the path of the root. */
  readonly statuses = new Map<string, WatchStatus>();
  private readonly changed = new vscode.EventEmitter<void>();
  readonly onChange = this.changed.event;
  private readonly links = new Map<string, Promise<{ close(): void } | null>>();
  private readonly timer = setInterval(() => this.look(), LOOK_EVERY);

  static of(editor: Editor): OtherWatchers {
    if (!made.has(editor)) made.set(editor, editor.own(new OtherWatchers(editor)));
    return made.get(editor)!;
  }

  private constructor(private readonly editor: Editor) {
    editor.own(editor.protection.onChange(() => this.look()));
  }

  dispose(): void {
    clearInterval(this.timer);
    for (const link of this.links.values()) void link.then((it) => it?.close());
    this.changed.dispose();
  }

  private look(): void {
    if (!vscode.workspace.isTrusted) return;
    for (const root of workspaceRoots()) {
      const path = root.uri.fsPath;
      if (!this.editor.protection.covers(root) && !this.links.has(path))
        this.links.set(
          path,
          this.follow(root).catch(() => null),
        );
    }
  }

  private async follow(root: vscode.WorkspaceFolder): Promise<{ close(): void } | null> {
    const path = root.uri.fsPath;
    const onStatus = (status: WatchStatus | null) => {
      if (status) this.statuses.set(path, status);
      else for (const map of [this.statuses, this.links]) map.delete(path);
      this.changed.fire();
    };
    const known = knownRoot(root);
    const folder = known?.watched && { ...known.source, server: routeOf(known.service, holdfastHome()).server };
    // Awaited in any case, so that the entry which the caller makes is there to be removed.
    const link = await (folder ? followWatcher(holdfastHome(), folder, onStatus) : Promise.resolve(null));
    if (!link) this.links.delete(path);
    return link;
  }
}
