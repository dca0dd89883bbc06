import { hasCode, type HoldfastError } from '../../core/base/errors';
import type { Alert } from '../../core/protocol/alerts';
import type { SnapshotPatch, StoredSnapshot } from '../../core/protocol/snapshots';
import { hiddenSourceName, type Snapshot, type SourceSummary } from '../../core/tree/snapshot';
import type { CallOptions } from '../base/call-options';
import { alteredSnapshot } from '../seal/sealed-snapshots';
import { RemoteVault, type RemoteVaultParts } from './remote-vault';

export interface AlteredOptions {
  /**
   * By default an altered snapshot fails any list that it is in. With this it is reported and left out, so that one
   * forged commit cannot keep the rest of a history out of reach.
   */
  onAltered?: (error: HoldfastError) => void;
}

const LEFT_OUT = {} as Snapshot;

/** Decrypting a snapshot proves that it is genuine. This checks that it is also the one that was asked for. */
export class SealedVault extends RemoteVault {
  private readonly lenient: RemoteVault | null;

  constructor(parts: RemoteVaultParts, { onAltered }: AlteredOptions) {
    super(parts);
    const decodeSnapshot = (stored: StoredSnapshot) => {
      try {
        return parts.snapshotCodec.decodeSnapshot(stored);
      } catch (error) {
        if (!hasCode(error, 'damaged')) throw error;
        onAltered?.(error);
        return LEFT_OUT;
      }
    };
    this.lenient = onAltered
      ? new RemoteVault({ ...parts, snapshotCodec: { ...parts.snapshotCodec, decodeSnapshot } })
      : null;
  }

  override async sources(call?: CallOptions): Promise<SourceSummary[]> {
    try {
      return await super.sources(call);
    } catch (error) {
      if (!this.lenient || !hasCode(error, 'damaged')) throw error;
    }
    const byName = new Map<string, SourceSummary>();
    for (const latest of await this.snapshots(undefined, call)) {
      const name = latest.source;
      byName.set(name, { name, latest, snapshots: (byName.get(name)?.snapshots ?? 0) + 1 });
    }
    return [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  override async latest(source: string, call?: CallOptions): Promise<Snapshot | null> {
    try {
      const found = await super.latest(source, call);
      return found && ofSource(source, found);
    } catch (error) {
      if (!this.lenient || !hasCode(error, 'damaged')) throw error;
      return (await this.snapshots(source, call)).at(-1) ?? null;
    }
  }

  override async snapshots(source?: string, call?: CallOptions): Promise<Snapshot[]> {
    const listed = await (this.lenient ? this.lenient.snapshots(source, call) : super.snapshots(source, call));
    const all = listed.filter((snapshot) => snapshot !== LEFT_OUT);
    const ids = new Set<string>();
    for (const snapshot of all) {
      if (source !== undefined) ofSource(source, snapshot);
      if (ids.has(snapshot.id)) throw alteredSnapshot(snapshot.id, 'it is listed twice');
      ids.add(snapshot.id);
    }
    return all;
  }

  override async snapshot(id: string, call?: CallOptions): Promise<Snapshot | null> {
    const found = await super.snapshot(id, call);
    return found && withId(id, found);
  }

  /** The service knows a source only by its hidden name. */
  override async alerts(call?: CallOptions): Promise<Alert[]> {
    const alerts = await super.alerts(call);
    if (!alerts.some(({ source }) => source)) return alerts;
    const sources = await this.sources(call).catch(() => []);
    const names = new Map(sources.map(({ name }) => [this.snapshotCodec.encodeName(name), name]));
    return alerts.map((alert) => {
      const source = alert.source && names.get(alert.source);
      if (!source) return alert;
      return { ...alert, source, message: alert.message.replace(hiddenSourceName(alert.source!), () => source) };
    });
  }

  override async annotate(id: string, patch: SnapshotPatch, call?: CallOptions): Promise<Snapshot> {
    return withId(id, await super.annotate(id, patch, call));
  }
}

function ofSource(source: string, snapshot: Snapshot): Snapshot {
  if (snapshot.source === source.normalize('NFC')) return snapshot;
  throw alteredSnapshot(snapshot.id, 'it belongs to another source than the one asked for');
}

function withId(id: string, snapshot: Snapshot): Snapshot {
  if (snapshot.id === id) return snapshot;
  throw alteredSnapshot(id, 'the service answered with another snapshot');
}
