/** What the rest of the client knows of a vault. Only this folder knows that a service answers over HTTP. */
import type { ObjectCodec, ObjectKind, ObjectSource } from '../../core/format/objects';
import type { Alert } from '../../core/protocol/alerts';
import type { LookupReply } from '../../core/protocol/lookup';
import type {
  ForgetRequest,
  ForgetResult,
  KeepRules,
  PruneEstimate,
  PruneResult,
  RenameRequest,
  Retention,
  Rewrite,
  VerifyResult,
} from '../../core/protocol/maintenance';
import type { SliceHead } from '../../core/protocol/read-reply';
import type {
  CommitReply,
  CommitRequest,
  ServiceInfo,
  SnapshotPatch,
  StoredSnapshot,
  Usage,
} from '../../core/protocol/snapshots';
import type { Link, NewLink } from '../../core/protocol/uploads';
import type { Snapshot, SourceSummary, VaultReader } from '../../core/tree/snapshot';
import type { ObjectId } from '../../native/helper';
import type { CallOptions, JobOptions } from '../base/call-options';
import type { SnapshotCodec } from '../seal/snapshot-codec';

/**
 * Memory of the frame's plain size in which its objects lie just where the caller wants them, if there is any. Objects
 * that are handed over elsewhere are valid only during that call.
 */
export type PlaceOf = (head: SliceHead) => Buffer | undefined;

/** Every object is checked against its id. One that is missing or damaged is an error in its place. */
export interface ObjectReader extends ObjectSource {
  read(kind: ObjectKind, ids: readonly ObjectId[], call?: CallOptions): Promise<(Buffer | Error)[]>;
  /** For up to `LIMITS.readIds` objects. `onObject` gets each distinct id once, in any order. */
  each(
    kind: ObjectKind,
    ids: readonly ObjectId[],
    onObject: (id: ObjectId, bytes: Buffer | Error) => void,
    options?: CallOptions & { placeOf?: PlaceOf },
  ): Promise<void>;
  /** Whichever of a manifest and those below it are cheaper to get at once than by a walk. It may be none. */
  readBelow(root: ObjectId, call?: CallOptions): Promise<Map<ObjectId, Buffer>>;
}

/** A snapshot, and the one before it in its source's history. */
export interface Step {
  snapshot: Snapshot;
  previous: Pick<Snapshot, 'id' | 'root'> | undefined;
  /** Tells the lines of several machines apart. Absent where there is one. */
  machine?: string;
}

export interface ListCall extends CallOptions {
  /** So many of the newest are enough. More may come. */
  last?: number;
}

/** All that it takes to list, compare and read history. */
export interface ReadableVault extends VaultReader {
  readonly codec: ObjectCodec;
  readonly objects: ObjectReader;
  /** Sorted by name. */
  sources(call?: CallOptions): Promise<SourceSummary[]>;
  /** Oldest first. Without a source, those of every source. */
  snapshots(source?: string, call?: ListCall): Promise<Snapshot[]>;
  latest(source: string, call?: CallOptions): Promise<Snapshot | null>;
  /** By its full id. */
  snapshot(id: string, call?: CallOptions): Promise<Snapshot | null>;
  /**
   * At least those steps in which a path (as text) changed, oldest first. Null where picking them would be no quicker
   * than listing all snapshots.
   */
  stepsTouching(source: string, path: string, call?: CallOptions): Promise<Step[] | null>;
}

export interface WriteOptions extends CallOptions {
  /** Names calls that an `ordered` destination takes in the order in which they were made. */
  sequence?: string;
  /** Told how much of the body this attempt has sent. */
  onSent?: (bytes: number) => void;
}

/** Where the objects and the commit of a backup go. Every call is safe to repeat. */
export interface Destination {
  /** It keeps the snapshot on this machine, and must not wait for the service. */
  readonly offline: boolean;
  /** Whether it now honours `sequence`. */
  readonly ordered?: boolean;
  /** A commit may be made before the packs are acknowledged, and fails if they do. */
  readonly commitsBehind?: boolean;
  /** For each id, whether it must be sent. */
  probe(ids: readonly ObjectId[], call: CallOptions): Promise<boolean[]>;
  /** Durable on return. */
  putPack(pack: readonly Buffer[], call: WriteOptions): Promise<void>;
  /** Durable on return. `pack` travels in the same request, and may be empty. */
  commit(request: CommitRequest, pack: readonly Buffer[], call: WriteOptions): Promise<CommitReply>;
}

/** The work that a service does on a vault by itself. Each call is safe to repeat. */
export interface Upkeep {
  forget(request: ForgetRequest, options: JobOptions): Promise<ForgetResult>;
  retention(source: string): Promise<Retention>;
  /** Null goes back to the default. */
  setRetention(source: string, rules: KeepRules | null): Promise<Retention>;
  prune(maxUnused: number, options: JobOptions & { upgrade?: boolean }): Promise<PruneResult>;
  /** What a prune would free now. */
  estimatePrune(maxUnused: number, options: JobOptions & { upgrade?: boolean }): Promise<PruneEstimate>;
  verify(readData: boolean | undefined, options: JobOptions): Promise<VerifyResult>;
  /** The service's other vaults that hold anything, as far as this key may know of them. */
  otherVaults(): Promise<string[]>;
  /** Gives snapshots other trees. */
  rewrite(snapshots: readonly Rewrite[], call: CallOptions): Promise<void>;
  /** Moves snapshots to another source. The names are as they are stored. */
  rename(request: RenameRequest, call: CallOptions): Promise<void>;
  /** Stores a pack whose objects take the place of any older copies. No quota stands in its way. */
  repack(pack: readonly Buffer[], call: CallOptions): Promise<void>;
}

/** One vault on one service. It outlasts restarts of the service, and any number of transfers can share it. */
export interface Connection extends ReadableVault {
  readonly url: string;
  readonly protocol: 'HTTP/2' | 'HTTP/1.1';
  /** True for the service on this machine that starts on demand. */
  readonly embedded: boolean;
  readonly home: string;
  /** As the service described the vault at the time of connecting. */
  readonly info: ServiceInfo;
  readonly snapshotCodec: SnapshotCodec;
  readonly upkeep: Upkeep;
  /** The vault as the service alone has it, without the snapshots that wait on this machine. */
  readonly remote: Connection;
  /** Whether the service answers now. It takes a moment at most, and no time while an earlier question is unanswered. */
  answers(): Promise<boolean>;
  /** `defaults` is asked before each of its calls. */
  destination(defaults?: () => CallOptions): Destination;
  /** Asks the service anew. Fails with `sealed` if the vault was plain and has been sealed since. */
  checkIn(call: CallOptions): Promise<ServiceInfo>;
  /** The snapshots as they are stored, oldest first, a page at a time. */
  storedSnapshots(source: string | undefined, pageSize: number, call?: CallOptions): AsyncIterable<StoredSnapshot[]>;
  /** Which of up to a thousand snapshots the vault has, and which it has forgotten. */
  lookup(ids: readonly string[], call?: CallOptions): Promise<LookupReply>;
  /** Sets or clears a snapshot's label or pin. */
  annotate(id: string, patch: SnapshotPatch, call?: CallOptions): Promise<Snapshot>;
  usage(): Promise<Usage>;
  /** The open alerts, oldest first: the vault's and the service's, or for the operator all. An older service has none. */
  alerts(call?: CallOptions): Promise<Alert[]>;
  /** Its `url` is whole. */
  createLink(link: NewLink): Promise<Link>;
  close(): void;
}
