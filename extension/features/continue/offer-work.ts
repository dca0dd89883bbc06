import * as vscode from 'vscode';
import { freshKind } from '../../../client/api/basics';
import { messageOf } from '../../../core/base/errors';
import { formatCount } from '../../../core/base/units';
import type { Editor } from '../../host/editor';
import { notify } from '../../host/notify';
import { serverOfRoots } from '../../host/shared-settings';
import { workspaceRoots } from '../../host/protection';
import { coalesce } from '../../protocol/coalesce';
import { momentName } from '../../protocol/wording';

const LOOKED_KEY = 'lookedForWork';
const GAP = 500;

/** In an empty folder or a fresh clone, offers what another machine has of the project. Once a root and service. */
export function registerOfferWork(editor: Editor): void {
  const look = coalesce(async () => {
    for (const root of workspaceRoots()) {
      await offer(editor, root).catch((error: unknown) =>
        editor.log.debug(`Cannot look for work from other machines yet: ${messageOf(error)}`),
      );
    }
  }, GAP);
  // That event also follows each change of the service, the key or the workspace's roots.
  editor.own(editor.engine.onChanged(look));
  editor.own(vscode.workspace.onDidGrantWorkspaceTrust(look));
  editor.own(vscode.workspace.onDidChangeWorkspaceFolders(look));
  setImmediate(look);
}

async function offer({ engine, context, protection }: Editor, { uri, name }: vscode.WorkspaceFolder): Promise<void> {
  const server = serverOfRoots(workspaceRoots());
  if (!server || !vscode.workspace.isTrusted || protection.policy === 'never') return;
  const [looked, mark] = [context.workspaceState.get<string[]>(LOOKED_KEY, []), `${server} ${uri.fsPath}`];
  const fresh = !looked.includes(mark) && (await freshKind(uri.fsPath));
  if (!fresh || (engine.started && engine.live.service?.embedded)) return;
  const all = await engine.call.workElsewhere(uri.fsPath);
  await context.workspaceState.update(LOOKED_KEY, [...looked, mark]);
  const [best] = all;
  if (!best || all.some(({ joined }) => joined)) return;
  const preview = (title: string, source?: string) => [
    { title, command: 'holdfast.continueWork', arguments: [uri, source] },
  ];
  if (best.match) {
    const branch = best.branch ? `, on the branch ${best.branch}` : '';
    const message = `${best.host} has work on ${best.source}, last saved ${momentName(best.time)}${branch}. Continue with it here?`;
    notify('info', message, preview('Preview', best.source));
  } else if (fresh === 'empty') {
    const message = `${name} is empty, and the service has ${formatCount(all.length, 'project')} from elsewhere. Continue with one here?`;
    notify('info', message, preview('Choose…'));
  }
}
