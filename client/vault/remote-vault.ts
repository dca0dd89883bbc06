import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import type { ObjectCodec } from '../../core/format/objects';
import type {
  ServiceInfo,
  SnapshotPage,
  SnapshotPatch,
  StoredSnapshot,
  StoredSource,
  Usage,
} from '../../core/protocol/snapshots';
import type { Snapshot, SourceSummary, VaultReader } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { Veil } from '../seal/snapshot-codec';
import type { CallOptions, Transport } from '../transport/transport';
import { RemoteObjects } from './remote-objects';

export interface ConnectionParts {
  transport: Transport;
  /** True for the service on this machine that starts on demand. */
  embedded: boolean;
  home: string;
  info: ServiceInfo;
  codec: ObjectCodec;
  veil: Veil;
}

const SNAPSHOTS_A_PAGE = 20_000;

/** One vault on one service. It outlasts restarts of the service, and any number of transfers can share it. */
export class Connection implements ConnectionParts, VaultReader {
  readonly transport: Transport;
  readonly embedded: boolean;
  readonly home: string;
  readonly info: ServiceInfo;
  readonly codec: ObjectCodec;
  readonly veil: Veil;
  readonly objects: RemoteObjects;
  readonly tree: TreeReader;

  constructor(parts: ConnectionParts) {
    this.transport = parts.transport;
    this.embedded = parts.embedded;
    this.home = parts.home;
    this.info = parts.info;
    this.codec = parts.codec;
    this.veil = parts.veil;
    this.objects = new RemoteObjects(this.transport, this.codec);
    this.tree = new TreeReader(this.objects);
  }

  get url(): string {
    return this.transport.url;
  }

  /** Asks the service anew. An empty vault may have been sealed since it was connected to, and must get nothing plain. */
  async checkIn(call: CallOptions): Promise<ServiceInfo> {
    const info = await this.transport.json<ServiceInfo>({ ...call, path: '/info' });
    if (this.info.seal !== null || info.seal === null) return info;
    throw new HoldfastError(
      'sealed',
      `The vault "${printable(info.vault)}" at ${this.url} has been sealed, so nothing was sent. Connect again with its passphrase.`,
    );
  }

  async sources(call: CallOptions = {}): Promise<SourceSummary[]> {
    const { sources } = await this.transport.json<{ sources: StoredSource[] }>({ ...call, path: '/sources' });
    return sources.map((source) => this.openSource(source)).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async latest(source: string): Promise<Snapshot | null> {
    const path = `/sources/${encodeURIComponent(this.veil.hideName(source))}`;
    const found = await orNull(this.transport.json<StoredSource>({ path }));
    return found && this.openSource(found).latest;
  }

  /** Oldest first. Without a source, those of every source. */
  async snapshots(source?: string): Promise<Snapshot[]> {
    const all: Snapshot[] = [];
    const query = { source: source === undefined ? undefined : this.veil.hideName(source), limit: SNAPSHOTS_A_PAGE };
    let after: string | undefined;
    do {
      const page = await this.transport.json<SnapshotPage>({ path: '/snapshots', query: { ...query, after } });
      for (const stored of page.snapshots) all.push(this.veil.openSnapshot(stored));
      after = page.next ?? undefined;
    } while (after);
    return all;
  }

  /** By its full id. */
  async snapshot(id: string, call: CallOptions = {}): Promise<Snapshot | null> {
    const stored = await orNull(
      this.transport.json<StoredSnapshot>({ ...call, path: `/snapshots/${encodeURIComponent(id)}` }),
    );
    return stored && this.veil.openSnapshot(stored);
  }

  /** Sets or clears a snapshot's label or pin. */
  async annotate(id: string, { label, pinned }: SnapshotPatch): Promise<Snapshot> {
    const json: SnapshotPatch = { pinned, label: label && this.veil.hideLabel(id, label) };
    const path = `/snapshots/${encodeURIComponent(id)}`;
    return this.veil.openSnapshot(await this.transport.json<StoredSnapshot>({ method: 'PATCH', path, json }));
  }

  usage(): Promise<Usage> {
    return this.transport.json({ path: '/usage' });
  }

  close(): void {
    this.transport.close();
  }

  private openSource({ snapshots, latest }: StoredSource): SourceSummary {
    const opened = this.veil.openSnapshot(latest);
    return { name: opened.source, snapshots, latest: opened };
  }
}

async function orNull<T>(request: Promise<T>): Promise<T | null> {
  try {
    return await request;
  } catch (error) {
    if (hasCode(error, 'not_found')) return null;
    throw error;
  }
}
