import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { FORMAT_VERSION } from '../../core/base/limits';
import type { ObjectCodec } from '../../core/format/objects';
import type { Alert } from '../../core/protocol/alerts';
import type { HistoryPage } from '../../core/protocol/history';
import type { LookupReply } from '../../core/protocol/lookup';
import type {
  ServiceInfo,
  SnapshotPage,
  SnapshotPatch,
  StoredSnapshot,
  StoredSource,
  Usage,
} from '../../core/protocol/snapshots';
import type { Link, NewLink } from '../../core/protocol/uploads';
import type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { CallOptions } from '../base/call-options';
import { suspendedService } from '../home/local-service';
import type { SnapshotCodec } from '../seal/snapshot-codec';
import { isBreak } from '../transport/failures';
import type { Call, Transport } from '../transport/transport';
import type { Presence } from './presence';
import { remoteDestination } from './remote-destination';
import { RemoteObjects } from './remote-objects';
import { remoteUpkeep } from './remote-upkeep';
import type { Connection, Destination, ListCall, Step, Upkeep } from './vault';

export interface RemoteVaultParts {
  transport: Transport;
  presence: Presence;
  embedded: boolean;
  home: string;
  info: ServiceInfo;
  codec: ObjectCodec;
  snapshotCodec: SnapshotCodec;
}

const SNAPSHOTS_A_PAGE = 20_000;
const SMALLEST_PAGE = 100;

/** A vault that a service answers for, over HTTP. */
export class RemoteVault implements Connection {
  readonly transport: Transport;
  readonly embedded: boolean;
  readonly home: string;
  readonly info: ServiceInfo;
  readonly codec: ObjectCodec;
  readonly snapshotCodec: SnapshotCodec;
  readonly objects: RemoteObjects;
  readonly tree: TreeReader;
  readonly upkeep: Upkeep;
  private readonly presence: Presence;

  constructor(parts: RemoteVaultParts) {
    this.presence = parts.presence;
    this.transport = parts.transport;
    this.embedded = parts.embedded;
    this.home = parts.home;
    this.info = parts.info;
    this.codec = parts.codec;
    this.snapshotCodec = parts.snapshotCodec;
    this.objects = new RemoteObjects(this.transport, this.codec);
    this.tree = new TreeReader(this.objects);
    this.upkeep = remoteUpkeep(this.transport, this.codec, this.snapshotCodec, this.info.vault);
  }

  get url(): string {
    return this.transport.url;
  }

  get protocol(): Connection['protocol'] {
    return this.transport.protocol;
  }

  get remote(): Connection {
    return this;
  }

  /** The embedded service is started when it is needed, so it is away only while it is suspended. */
  async answers(): Promise<boolean> {
    return this.embedded ? !suspendedService(this.home) : this.presence.answers(() => this.checkIn({ retryFor: 0 }));
  }

  destination(defaults: () => CallOptions = () => ({})): Destination {
    return remoteDestination(this.transport, this.codec, defaults);
  }

  async checkIn(call: CallOptions): Promise<ServiceInfo> {
    const info = await fetchInfo(this.transport, call);
    if (this.info.seal !== null || info.seal === null) return info;
    throw new HoldfastError(
      'sealed',
      `The vault "${printable(info.vault)}" at ${this.url} has been sealed, so nothing was sent. Connect again with its passphrase.`,
    );
  }

  async sources(call: CallOptions = {}): Promise<SourceSummary[]> {
    const { sources } = await this.transport.json<{ sources: StoredSource[] }>({ ...call, path: '/sources' });
    for (const source of sources) {
      // Sealed details cannot be shortened, so a list that is too large leaves them out.
      if (!source.abridged || source.latest.details !== '') continue;
      const path = `/sources/${encodeURIComponent(source.name)}`;
      source.latest = (await this.transport.json<StoredSource>({ ...call, path })).latest;
    }
    return sources.map((source) => this.openSource(source)).sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async latest(source: string, call: CallOptions = {}): Promise<Snapshot | null> {
    const path = `/sources/${encodeURIComponent(this.snapshotCodec.encodeName(source))}`;
    const found = await orNull(this.transport.json<StoredSource>({ ...call, path }));
    return found && this.openSource(found).latest;
  }

  async snapshots(source?: string, call?: CallOptions): Promise<Snapshot[]> {
    const all: Snapshot[] = [];
    for await (const page of this.storedSnapshots(source, SNAPSHOTS_A_PAGE, call))
      for (const stored of page) all.push(this.snapshotCodec.decodeSnapshot(stored));
    return all;
  }

  async *storedSnapshots(
    source: string | undefined,
    limit: number,
    { last, ...call }: ListCall = {},
  ): AsyncGenerator<StoredSnapshot[]> {
    const stored = source === undefined ? undefined : this.snapshotCodec.encodeName(source);
    const query = { source: stored, limit, last, after: undefined as string | undefined };
    do {
      const page = await this.transport.json<SnapshotPage>({
        ...call,
        path: '/snapshots',
        query,
        advanced: askingForLess(query),
      });
      yield page.snapshots;
      query.after = page.next ?? undefined;
    } while (query.after);
  }

  /** The service cannot read the lists of changes in a sealed vault, and an old service lacks the route. */
  async stepsTouching(source: string, path: string, call: CallOptions = {}): Promise<Step[] | null> {
    if (this.info.seal !== null) return null;
    const steps: Step[] = [];
    let after: string | undefined;
    do {
      const json = { source, path, after, limit: SNAPSHOTS_A_PAGE };
      const asked = { ...call, method: 'POST', path: '/history', json, advanced: askingForLess(json) } as const;
      const page = await orNull(this.transport.json<HistoryPage>(asked));
      if (!page) return null;
      for (const { snapshot, previous } of page.steps)
        steps.push({ snapshot: this.snapshotCodec.decodeSnapshot(snapshot), previous: previous ?? undefined });
      after = page.next ?? undefined;
    } while (after);
    return steps;
  }

  lookup(ids: readonly string[], call: CallOptions = {}): Promise<LookupReply> {
    return this.transport.json({ ...call, method: 'POST', path: '/lookup', json: { ids } });
  }

  async createLink(json: NewLink): Promise<Link> {
    const link = await this.transport.json<Link>({ method: 'POST', path: '/links', json });
    return { ...link, url: this.url + link.url };
  }

  async snapshot(id: string, call: CallOptions = {}): Promise<Snapshot | null> {
    const stored = await orNull(
      this.transport.json<StoredSnapshot>({ ...call, path: `/snapshots/${encodeURIComponent(id)}` }),
    );
    return stored && this.snapshotCodec.decodeSnapshot(stored);
  }

  async annotate(id: string, { label, ...patch }: SnapshotPatch, call: CallOptions = {}): Promise<Snapshot> {
    const json: SnapshotPatch = { ...patch, label: label && this.snapshotCodec.encodeLabel(id, label) };
    const path = `/snapshots/${encodeURIComponent(id)}`;
    return this.snapshotCodec.decodeSnapshot(
      await this.transport.json<StoredSnapshot>({ ...call, method: 'PATCH', path, json }),
    );
  }

  usage(): Promise<Usage> {
    return this.transport.json({ path: '/usage' });
  }

  alerts(call?: CallOptions): Promise<Alert[]> {
    return fetchAlerts(this.transport, call);
  }

  close(): void {
    this.transport.close();
  }

  private openSource({ snapshots, latest }: StoredSource): SourceSummary {
    const opened = this.snapshotCodec.decodeSnapshot(latest);
    return { name: opened.source, snapshots, latest: opened };
  }
}

export async function fetchInfo(transport: Transport, call: CallOptions): Promise<ServiceInfo> {
  const { url } = transport;
  const info = await transport.json<ServiceInfo | null>({ ...call, path: '/info' });
  const sound = typeof info?.storeId === 'string' && typeof info.vault === 'string';
  if (!sound || (info.seal !== null && typeof info.seal !== 'string')) {
    throw new HoldfastError('bad_request', `${url} answers, but it is not a Holdfast service. Check the address.`);
  }
  if (info.format > FORMAT_VERSION) {
    throw new HoldfastError(
      'newer_format',
      `The service at ${url} stores format ${info.format}. Update Holdfast to use it.`,
    );
  }
  return info;
}

/** A page that a weak link has cut is asked for again in a smaller size. */
function askingForLess(page: { limit: number }): Call['advanced'] {
  return (error) => {
    if (!isBreak(error) || page.limit <= SMALLEST_PAGE) return false;
    page.limit = Math.max(SMALLEST_PAGE, Math.floor(page.limit / 4));
    return true;
  };
}

async function orNull<T>(request: Promise<T>): Promise<T | null> {
  try {
    return await request;
  } catch (error) {
    if (hasCode(error, 'not_found')) return null;
    throw error;
  }
}

export async function fetchAlerts(transport: Transport, call: CallOptions = {}): Promise<Alert[]> {
  return (await orNull(transport.json<{ alerts: Alert[] }>({ ...call, path: '/alerts' })))?.alerts ?? [];
}
