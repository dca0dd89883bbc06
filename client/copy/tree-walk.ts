import { LRUCache } from 'lru-cache';
import type { Content } from '../../core/format/entry';
import type { ObjectId } from '../../native/helper';

/** A page or a piece of content on its way to the destination. Trees that share one share its node. */
export interface Node {
  /** Where it comes from. */
  readonly from: Content & { id: ObjectId };
  readonly isPage: boolean;
  /** Of a page, from when it is read until it is sent. */
  children?: Node[];
  visited?: boolean;
  /** What it became, or why it cannot be read. */
  outcome?: Content | Error;
}

const PAGES_A_STEP = 512;
const REMEMBERED_NODES = 200_000;

/** What it has forgotten only costs another probe or read. */
export class NodeCache<N extends Node> extends LRUCache<ObjectId, N> {
  constructor() {
    super({ maxSize: REMEMBERED_NODES, sizeCalculation: () => 1 });
  }
}

export interface Walker<N extends Node> {
  /** Gives each page its children. */
  expand(pages: N[]): Promise<void>;
  /** Returns a promise only when the walk has to wait. */
  visit(node: N): Promise<void> | undefined;
}

/**
 * Visits each node once, in path order and children first, which is the order in which a backup would have packed them.
 * Pages are expanded many at a time, ahead of the walk, so requests grow with depth and size but not with folders.
 */
export async function walkTrees<N extends Node>(roots: readonly N[], walker: Walker<N>): Promise<void> {
  const unread = (node: Node) => node.isPage && !node.visited && !node.children;
  const ahead = roots.toReversed();
  const path: { node?: N; rest: N[] }[] = [{ rest: roots.toReversed() }];
  for (let top = path.at(-1); top; top = path.at(-1)) {
    const node = top.rest.pop();
    if (!node) {
      path.pop();
      const full = top.node && walker.visit(top.node);
      if (full) await full;
    } else if (!node.visited) {
      if (unread(node)) {
        const pages = new Set([node]);
        while (pages.size < PAGES_A_STEP && ahead.length > 0) {
          const next = ahead.pop()!;
          if (unread(next)) pages.add(next);
        }
        await walker.expand([...pages]);
        const found = [...pages].flatMap(({ children = [] }) => children.filter(unread) as N[]);
        for (const child of found.reverse()) ahead.push(child);
      }
      node.visited = true;
      path.push({ node, rest: (node.children?.toReversed() ?? []) as N[] });
    }
  }
}

export function firstFailure(nodes: readonly Node[] = []): Error | undefined {
  return nodes.find(({ outcome }) => outcome instanceof Error)?.outcome as Error | undefined;
}
