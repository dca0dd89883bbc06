/** The view that comparisons, searches and browsing share. It is there only while it has something to show. */
import * as vscode from 'vscode';
import type { Editor } from '../host/editor';
import { inert } from '../protocol/wording';
import { NodeView, type Node } from './node-view';

let tree: NodeView;
let nodes: Node[] = [];
let timesShown = 0;

export function registerResultsView(editor: Editor): void {
  tree = new NodeView(editor, 'results', async () => nodes);
  editor.command('closeResults', () => vscode.commands.executeCommand('setContext', 'holdfast.hasResults', false));
}

export async function showResults(title: string, message: string, results: Node[]): Promise<void> {
  timesShown++;
  nodes = results.map((node) => ({ ...node, key: `${timesShown}:${node.key}` }));
  Object.assign(tree.view, { title, message: inert(message) });
  tree.refresh();
  await vscode.commands.executeCommand('setContext', 'holdfast.hasResults', true);
  await vscode.commands.executeCommand('holdfast.results.focus');
}
