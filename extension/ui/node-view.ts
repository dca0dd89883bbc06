import * as vscode from 'vscode';
import { messageOf } from '../../core/base/errors';
import { SECOND } from '../../core/base/units';
import type { Editor } from '../host/editor';
import { coalesce } from '../protocol/coalesce';
import type { Page, Version } from '../protocol/messages';
import { moreLabel } from '../protocol/wording';

/** An item of a view. */
export interface Node extends vscode.TreeItem {
  /** Unique among its siblings, and the same after a refresh, so that what is open stays open. */
  key: string;
  children?: () => Promise<Node[]>;
  open?: boolean;
  /** What the commands in its menu act on. */
  version?: Version;
  source?: string;
}

/** A tree whose items load their own children. */
export class NodeView {
  readonly view: vscode.TreeView<Node>;
  /** Redraws it, if it can be seen; otherwise VS Code does that when it next can. */
  readonly refresh: () => void;

  constructor(editor: Editor, id: string, roots: () => Promise<Node[]>) {
    const changes = editor.own(new vscode.EventEmitter<void>());
    const load = (nodes: () => Promise<Node[]>) => nodes().catch((error: unknown) => [failureNode(error)]);
    let loaded: Node[] | undefined;
    let shown = '';
    const treeDataProvider: vscode.TreeDataProvider<Node> = {
      onDidChangeTreeData: changes.event,
      getTreeItem: (node) => node,
      getChildren: async (parent) => {
        if (!vscode.workspace.isTrusted) return [];
        const nodes = parent?.children ? await load(parent.children) : (loaded ?? (await load(roots)));
        if (!parent) [loaded, shown] = [undefined, JSON.stringify(nodes)];
        return nodes.map((node, at) =>
          placed(node, parent, nodes.findIndex(({ key }) => key === node.key) === at ? '' : at),
        );
      },
    };
    this.view = editor.own(vscode.window.createTreeView(`holdfast.${id}`, { treeDataProvider }));
    // From the event until the new items are there, a menu's command gets no item. So they are loaded first, and a
    // plain list that has not changed is left alone.
    this.refresh = coalesce(async () => {
      loaded = this.view.visible && vscode.workspace.isTrusted ? await load(roots) : undefined;
      if (loaded?.every(({ children }) => !children) && JSON.stringify(loaded) === shown) loaded = undefined;
      else changes.fire();
    }, SECOND / 2);
  }

  /** Keeps it up to date with the service. */
  follow(editor: Editor): this {
    editor.own(editor.engine.onChanged(this.refresh));
    editor.own(vscode.workspace.onDidGrantWorkspaceTrust(this.refresh));
    return this;
  }
}

/** The items of a page, and after them one that opens the next. */
export function pageNodes<T>(editor: Editor, page: Page<T>, toNode: (item: T) => Node): Node[] {
  const nodes = page.items.map(toNode);
  if (!page.next) return nodes;
  const children = async () => pageNodes(editor, await editor.engine.nextPage(page), toNode);
  return [...nodes, { key: '…', label: moreLabel(page), iconPath: new vscode.ThemeIcon('ellipsis'), children }];
}

export function noteNode(label: string): Node {
  return { key: label, description: label, label: '', tooltip: label };
}

function placed(node: Node, parent: Node | undefined, repeat: number | ''): Node {
  const { None, Collapsed, Expanded } = vscode.TreeItemCollapsibleState;
  const collapsibleState = !node.children ? None : node.open ? Expanded : Collapsed;
  return { ...node, id: `${parent?.id ?? ''}/${node.key}${repeat}`, collapsibleState };
}

function failureNode(error: unknown): Node {
  const command = { title: 'Try Again', command: 'holdfast.refresh' };
  const message = messageOf(error);
  return {
    key: 'failure',
    label: message,
    tooltip: `${message} Click to try again.`,
    iconPath: new vscode.ThemeIcon('error'),
    command,
  };
}
