import type { Editor } from '../../host/editor';
import { momentName } from '../../protocol/wording';
import { NodeView, noteNode, pageNodes } from '../../ui/node-view';
import { versionNode, withParent } from '../../ui/nodes';

/** What the workspace once had, as it last was. */
export function registerDeletedView(editor: Editor): void {
  new NodeView(editor, 'deleted', async () => {
    const nodes = pageNodes(editor, await editor.engine.call.deletedFiles(), (deleted) => ({
      ...versionNode(editor, deleted, withParent(momentName(deleted.deletedAt), deleted.path)),
      key: `${deleted.snapshot.source}:${deleted.path}`,
    }));
    return nodes.length > 0 ? nodes : [noteNode('Nothing has been deleted.')];
  }).follow(editor);
}
