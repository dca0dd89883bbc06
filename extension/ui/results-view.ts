import * as vscode from 'vscode';
import type { Editor } from '../host/editor';
import { inert } from '../protocol/wording';
import { NodeView, type Node } from './node-view';

/** The view that comparisons, searches and browsing share. It is there only while it has something to show. */
export class ResultsView {
  private nodes: Node[] = [];
  private shown = 0;
  private readonly tree: NodeView;

  constructor(editor: Editor) {
    this.tree = new NodeView(editor, 'results', async () => this.nodes);
    editor.command('closeResults', () => vscode.commands.executeCommand('setContext', 'holdfast.hasResults', false));
  }

  async show(title: string, message: string, nodes: Node[]): Promise<void> {
    this.shown++;
    this.nodes = nodes.map((node) => ({ ...node, key: `${this.shown}:${node.key}` }));
    Object.assign(this.tree.view, { title, message: inert(message) });
    this.tree.refresh();
    await vscode.commands.executeCommand('setContext', 'holdfast.hasResults', true);
    await vscode.commands.executeCommand('holdfast.results.focus');
  }
}
