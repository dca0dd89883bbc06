import { MiB } from '../../core/base/limits';
import type { ObjectId } from '../../native/helper';
import type { CallOptions } from '../base/call-options';
import type { RunControl } from '../base/run-control';
import type { Connection, Destination } from '../vault/vault';
import type { CopyOrigin } from './copy-types';
import type { Node } from './tree-walk';

export interface Ends {
  from: CopyOrigin;
  to: Connection;
  destination: Destination;
  /** For requests to `from` and to `to`, which count their traffic apart. */
  reading: CallOptions & { control: RunControl };
  sending: CallOptions & { control: RunControl };
}

/** One tree as both ends know it. */
export interface TreePair {
  from: ObjectId;
  to: ObjectId;
}

/** Gets trees to the destination. It remembers what it has sent, so one that has failed must not be used again. */
export interface TreeSender {
  /** Resolves once all is stored, to each root's id at the destination or to its damage. `near` is a similar tree. */
  send(roots: readonly ObjectId[], near?: TreePair): Promise<(ObjectId | Error)[]>;
}

export const WINDOW_BYTES = 16 * MiB;
const WINDOW_NODES = 4096;

/** Gathers nodes in order, so that their chunks come in one request. One window is fetched while one is sent. */
export class Windows<N extends Node> {
  private nodes: N[] = [];
  private bytes = 0;
  private sent: Promise<void> = Promise.resolve();

  /** `fetch` reads what the nodes need, and returns what sends them. */
  constructor(private readonly fetch: (nodes: N[]) => Promise<() => Promise<void>>) {}

  add(node: N): Promise<void> | undefined {
    this.bytes += node.isPage ? 0 : node.from.size;
    return this.nodes.push(node) >= WINDOW_NODES || this.bytes >= WINDOW_BYTES ? this.flush() : undefined;
  }

  async finish(): Promise<void> {
    await this.flush();
    await this.sent;
  }

  private async flush(): Promise<void> {
    const { nodes } = this;
    [this.nodes, this.bytes] = [[], 0];
    const [send] = await Promise.all([this.fetch(nodes), this.sent]);
    this.sent = send();
    // A failure surfaces at the next window.
    this.sent.catch(() => {});
  }
}

export async function readChunks({ from, reading }: Ends, ids: ObjectId[]): Promise<Map<ObjectId, Buffer | Error>> {
  const chunks = await from.objects.read('chunk', ids, reading);
  return new Map(ids.map((id, at) => [id, chunks[at]!]));
}

export function rootIds(roots: readonly Node[]): (ObjectId | Error)[] {
  return roots.map(({ outcome }) => (outcome instanceof Error ? outcome : outcome!.id!));
}
