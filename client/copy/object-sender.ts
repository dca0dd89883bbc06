import { LIMITS } from '../../core/base/limits';
import { decodeManifest, manifestRefs, type Manifest } from '../../core/format/manifest';
import type { NewObject } from '../../core/format/objects';
import type { ObjectId } from '../../native/helper';
import { PackWriter } from '../vault/pack-writer';
import { readChunks, rootIds, Windows, type Ends, type TreeSender } from './tree-sender';
import { firstFailure, NodeCache, walkTrees, type Node } from './tree-walk';

interface ObjectNode extends Node {
  present?: boolean;
  page?: NewObject;
}

/** Between vaults with the same keys, where objects go as they are. */
export class ObjectSender implements TreeSender {
  private readonly nodes = new NodeCache<ObjectNode>();
  private unprobed: ObjectNode[] = [];

  /** A page that the destination has most likely has all below it. With `thorough`, that is checked. */
  constructor(
    private readonly ends: Ends,
    private readonly thorough: boolean,
  ) {}

  async send(ids: readonly ObjectId[]): Promise<(ObjectId | Error)[]> {
    const { to, destination, sending } = this.ends;
    const writer = new PackWriter(to.codec, destination, sending);
    const windows = new Windows<ObjectNode>((nodes) => this.fetch(nodes, writer));
    const roots = ids.map((id) => this.node(id, true, 0));
    await this.probe();
    await walkTrees(roots, { expand: (pages) => this.expand(pages), visit: (node) => windows.add(node) });
    await windows.finish();
    const rest = await writer.finish();
    if (rest.length > 0) await destination.putPack(rest, sending);
    return rootIds(roots);
  }

  private node(id: ObjectId, isPage: boolean, size: number): ObjectNode {
    let node = this.nodes.get(id);
    if (!node) {
      this.nodes.set(id, (node = { from: { id, size, listed: false }, isPage }));
      this.unprobed.push(node);
    }
    return node;
  }

  private async probe(): Promise<void> {
    while (this.unprobed.length > 0) {
      const nodes = this.unprobed.splice(0, LIMITS.probeIds);
      const ids = nodes.map(({ from }) => from.id);
      const missing = await this.ends.destination.probe(ids, this.ends.sending);
      for (const node of nodes.filter((_, at) => !missing[at])) {
        node.present = true;
        if (!node.isPage || !this.thorough) [node.visited, node.outcome] = [true, node.from];
      }
    }
  }

  private async expand(pages: ObjectNode[]): Promise<void> {
    const ids = pages.map(({ from }) => from.id);
    const bodies = await this.ends.from.objects.read('manifest', ids, this.ends.reading);
    for (const [at, node] of pages.entries()) {
      const bytes = bodies[at]!;
      node.children = [];
      try {
        if (bytes instanceof Error) throw bytes;
        const page = decodeManifest(bytes);
        // A copy, since the bytes would keep their whole frame in memory.
        if (!node.present) node.page = { id: node.from.id, bytes: Buffer.from(bytes), refs: manifestRefs(page) };
        node.children = this.childrenOf(page);
      } catch (error) {
        node.outcome = error as Error;
      }
    }
    await this.probe();
  }

  private childrenOf(page: Manifest): ObjectNode[] {
    if (page.type === 'branches') return page.items.map(({ id }) => this.node(id, true, 0));
    if (page.type === 'extents')
      return page.items.flatMap(({ id, size }) => (id ? this.node(id, page.level > 0, size) : []));
    return page.items.flatMap(({ id, kind, listed, size }) =>
      id ? this.node(id, kind === 'folder' || listed, size) : [],
    );
  }

  private async fetch(nodes: ObjectNode[], writer: PackWriter): Promise<() => Promise<void>> {
    const chunks = await readChunks(
      this.ends,
      nodes.flatMap(({ isPage, from }) => (isPage ? [] : from.id)),
    );
    return async () => {
      for (const node of nodes) {
        const { from, page, children } = node;
        const chunk = chunks.get(from.id);
        node.children = node.page = undefined;
        node.outcome ??= chunk instanceof Error ? chunk : (firstFailure(children) ?? from);
        if (node.outcome instanceof Error) continue;
        const object = chunk ? { id: from.id, bytes: chunk as Buffer } : page;
        const full = object && writer.add(object);
        if (full) await full;
      }
    };
  }
}
