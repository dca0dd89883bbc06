import { basename } from 'node:path';
import * as vscode from 'vscode';
import type { SearchMatch } from '../../../client/api/history';
import { printable } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { workspaceRoots } from '../../host/protection';
import type { Version } from '../../protocol/messages';
import { momentName } from '../../protocol/wording';
import { runJob } from '../../ui/job';
import { pageNodes, type Node } from '../../ui/node-view';
import { versionNode, withParent } from '../../ui/nodes';
import { dismissed } from '../../ui/pickers';
import { showResults } from '../../ui/results-view';
import { pathOf, type Subject } from '../../ui/versions';

export function registerSearch(editor: Editor): void {
  editor.command('search', async (subject: Subject) => {
    const where = pathOf(subject) ?? (await pickRoot());
    const query = await askQuery(`Search Past Versions of ${printable(basename(where))}`);
    const found = await runJob(editor, 'Searching past versions', (job) =>
      editor.engine.call.search(job, where, query),
    );
    const { matches, versionsSearched, skipped, truncated } = found;
    const passedOver = Object.entries({
      binary: skipped.binary,
      'too large': skipped.tooLarge,
      damaged: skipped.damaged,
    })
      .filter(([, count]) => count > 0)
      .map(([why, count]) => `${count} ${why}`);
    const message =
      `"${query.query}" is in ${matches.items.length + matches.rest} of ${formatCount(versionsSearched, 'version')}.` +
      (passedOver.length > 0 ? ` Not searched: ${passedOver.join(', ')}.` : '') +
      (truncated ? ' It stopped before the oldest: narrow the search for more.' : '');
    const nodes = pageNodes(editor, matches, ({ snapshot, path, lines }) => {
      const version: Version = { snapshot, path, kind: 'file' };
      const children = async () => lines.map((line) => lineNode(version, line));
      const node = versionNode(editor, version, withParent(momentName(snapshot.time), path));
      return { ...node, key: `${snapshot.id}:${path}`, command: undefined, children, open: matches.items.length <= 20 };
    });
    await showResults('Search', message, nodes);
  });
}

function lineNode(version: Version, { line, column, length, text }: SearchMatch['lines'][number]): Node {
  const selection = new vscode.Range(line, column, line, column + length);
  return {
    key: `${line}:${column}`,
    label: printable(text.trim().replaceAll('\t', ' ')),
    description: `line ${line + 1}`,
    command: { title: 'Open', command: 'holdfast.openVersion', arguments: [{ version }, selection] },
  };
}

async function pickRoot(): Promise<string> {
  const roots = workspaceRoots();
  const root = roots.length === 1 ? roots[0] : await vscode.window.showWorkspaceFolderPick();
  if (!root) throw dismissed();
  return root.uri.fsPath;
}

function askQuery(title: string) {
  const options = { matchCase: false, regex: false };
  const box = vscode.window.createInputBox();
  const buttons = [
    { option: 'matchCase', tooltip: 'Match Case', iconPath: new vscode.ThemeIcon('case-sensitive') },
    { option: 'regex', tooltip: 'Use Regular Expression', iconPath: new vscode.ThemeIcon('regex') },
  ] as const;
  const describe = () => {
    box.prompt = `${options.regex ? 'A regular expression' : 'Text'} to find, ${options.matchCase ? 'matching case' : 'in any case'}.`;
  };
  Object.assign(box, { title, buttons });
  describe();
  return new Promise<typeof options & { query: string }>((resolve, reject) => {
    box.onDidTriggerButton((pressed) => {
      const { option } = buttons.find((button) => button === pressed)!;
      options[option] = !options[option];
      describe();
    });
    box.onDidAccept(() => box.value && resolve({ ...options, query: box.value }));
    box.onDidHide(() => reject(dismissed()));
    box.show();
  }).finally(() => box.dispose());
}
