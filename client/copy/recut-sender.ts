import { malformed } from '../../core/base/errors';
import type { Content, Entry } from '../../core/format/entry';
import { manifestObject, type Manifest } from '../../core/format/manifest';
import { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import { ProbingSink } from '../backup/object-sink';
import { PackWriter } from '../vault/pack-writer';
import type { ObjectSink } from '../backup/run';
import { asDamage, FileRecutter } from './recut-files';
import { rootIds, Windows, type Ends, type TreePair, type TreeSender } from './tree-sender';
import { firstFailure, NodeCache, walkTrees, type Node } from './tree-walk';

/** A page of a folder, or the whole content of a file. */
interface RecutNode extends Node {
  page?: Exclude<Manifest, { type: 'extents' }>;
  /** The same folder in a snapshot that was copied earlier. */
  near?: TreePair;
}

/**
 * Between vaults with different keys. Files are cut and hashed anew, so that later backups find their chunks. A folder
 * is paged by its names alone, so each of its pages only needs other ids.
 */
export class RecutSender implements TreeSender {
  private readonly nodes = new NodeCache<RecutNode>();
  private readonly trees: Record<keyof TreePair, TreeReader>;

  /** With `thorough`, nothing is taken to be at the destination because an earlier snapshot has it. */
  constructor(
    private readonly ends: Ends,
    private readonly thorough: boolean,
  ) {
    this.trees = {
      from: new TreeReader({ read: (kind, ids) => ends.from.objects.read(kind, ids, ends.reading) }),
      to: new TreeReader({ read: (kind, ids) => ends.to.objects.read(kind, ids, ends.sending) }),
    };
  }

  async send(ids: readonly ObjectId[], near?: TreePair): Promise<(ObjectId | Error)[]> {
    const { to, destination, sending } = this.ends;
    const sink = new ProbingSink(destination, new PackWriter(to.codec, destination, sending), sending, 'anything');
    const files = new FileRecutter(this.ends, this.trees.from, sink);
    const windows = new Windows<RecutNode>((nodes) => this.fetch(nodes, files, sink));
    const roots = ids.map((id) => this.pageNode(id, this.thorough ? undefined : near));
    await walkTrees(roots, {
      expand: async (pages) => void (await Promise.all(pages.map((page) => this.expand(page)))),
      visit: (node) => windows.add(node),
    });
    await windows.finish();
    const rest = await sink.finish();
    if (rest.length > 0) await destination.putPack(rest, sending);
    return rootIds(roots);
  }

  private pageNode(id: ObjectId, near?: TreePair): RecutNode {
    return this.node({ from: { id, size: 0, listed: false }, isPage: true, near });
  }

  private node(fresh: RecutNode): RecutNode {
    const known = this.nodes.get(fresh.from.id);
    if (!known) this.nodes.set(fresh.from.id, fresh);
    return known ?? fresh;
  }

  private async expand(node: RecutNode): Promise<void> {
    try {
      const page = await this.trees.from.page(node.from.id);
      if (page.type === 'extents') throw malformed('folder', 'a page is out of place');
      node.page = page;
      const { near } = node;
      if (page.type === 'branches') node.children = page.items.map(({ id }) => this.pageNode(id, near));
      else {
        const entries = page.items.filter(({ id }) => id);
        const unknown = near ? entries.filter(({ id }) => !this.nodes.has(id!)) : [];
        await Promise.all(unknown.map((entry) => this.learnFrom(near!, entry)));
        node.children = entries.map((entry) => this.node(entryNode(entry)));
      }
    } catch (error) {
      [node.children, node.outcome] = [[], asDamage(error)];
    }
  }

  /** What has not changed since the earlier snapshot is not read: the destination's tree says what it became. */
  private async learnFrom(near: TreePair, entry: Entry): Promise<void> {
    const find = (end: keyof TreePair) => this.trees[end].find(near[end], entry.name);
    const found = await Promise.all([find('from'), find('to')]).catch(asDamage);
    const [before, became] = found instanceof Error ? [] : found;
    if (!before?.id || !became?.id || before.kind !== became.kind || before.size !== became.size) return;
    if (before.id === entry.id) this.node({ ...entryNode(entry), visited: true, outcome: contentOf(became) });
    else if (before.kind === 'folder' && entry.kind === 'folder') {
      this.pageNode(entry.id!, { from: before.id, to: became.id });
    }
  }

  private async fetch(nodes: RecutNode[], files: FileRecutter, sink: ObjectSink): Promise<() => Promise<void>> {
    const recut = await files.fetch(nodes.flatMap(({ isPage, from }) => (isPage ? [] : from)));
    return async () => {
      for (const node of nodes) {
        const outcome = node.outcome ?? (node.isPage ? this.rewrite(node, sink) : recut(node.from));
        node.outcome = outcome instanceof Promise ? await outcome : outcome;
        node.children = node.page = node.near = undefined;
      }
      await sink.room();
    };
  }

  private rewrite({ page, children = [], from }: RecutNode, sink: ObjectSink): Content | Error {
    const failure = firstFailure(children);
    if (failure) return failure;
    let next = 0;
    const items = page!.items.map((item) => {
      if (!item.id) return item;
      const { id, listed } = children[next++]!.outcome as Content;
      return { ...item, id, listed };
    });
    const object = manifestObject(this.ends.to.codec, { ...page, items } as Manifest);
    sink.offer([object]);
    return { ...from, id: object.id };
  }
}

function contentOf({ id, size, listed }: Entry): Node['from'] {
  return { id: id!, size, listed };
}

function entryNode(entry: Entry): RecutNode {
  return { from: contentOf(entry), isPage: entry.kind === 'folder' };
}
