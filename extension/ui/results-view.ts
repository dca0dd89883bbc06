/** The view that comparisons, searches and browsing share. It is there only while it has something to show. */
import * as vscode from 'vscode';
import type { Editor } from '../host/editor';
import { inert } from '../protocol/wording';
import { NodeView, type Node } from './node-view';

let tree: NodeView;
let nodes: Node[] = [];
let timesShown = 0;
/** Set while what is shown depends on the workspace as it is now. */
let reload: (() => Promise<Results>) | undefined;
let stale = false;

export interface Results {
  message: string;
  nodes: Node[];
}

export function registerResultsView(editor: Editor): void {
  tree = new NodeView(editor, 'results', async () => {
    if (!stale || !reload) return nodes;
    stale = false;
    const [asked, fresh] = [timesShown, await reload()];
    if (asked === timesShown) setResults(fresh);
    return nodes;
  });
  editor.own(
    editor.engine.onChanged(() => {
      stale = true;
      if (reload) tree.refresh();
    }),
  );
  editor.command('closeResults', closeResults);
}

export async function closeResults(): Promise<void> {
  reload = undefined;
  await vscode.commands.executeCommand('setContext', 'holdfast.hasResults', false);
}

function setResults(results: Results): void {
  nodes = results.nodes.map((node) => ({ ...node, key: `${timesShown}:${node.key}` }));
  tree.view.message = inert(results.message);
}

/** With `again`, they are found anew whenever the workspace or its snapshots have changed. */
export async function showResults(
  title: string,
  message: string,
  results: Node[],
  again?: () => Promise<Results>,
): Promise<void> {
  timesShown++;
  [reload, stale] = [again, false];
  setResults({ message, nodes: results });
  tree.view.title = title;
  tree.refresh();
  await vscode.commands.executeCommand('setContext', 'holdfast.hasResults', true);
  await vscode.commands.executeCommand('holdfast.results.focus');
}
