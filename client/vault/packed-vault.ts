/** A vault that is read from a store's packs, for the day on which there is no service. */
import { printable } from '../../core/base/byte-path';
import { hasCode, HoldfastError } from '../../core/base/errors';
import { FORMAT_VERSION } from '../../core/base/limits';
import { VERSION } from '../../core/base/version';
import { openSlice, type FrameSlice } from '../../core/format/frame';
import { plainCodec, type ObjectCodec } from '../../core/format/objects';
import type { ServiceInfo, StoredSnapshot } from '../../core/protocol/snapshots';
import type { Snapshot, SourceSummary } from '../../core/tree/snapshot';
import { TreeReader } from '../../core/tree/tree-reader';
import type { ObjectId } from '../../native/helper';
import { loadHelper } from '../../native/load';
import { holdfastHome } from '../home/home';
import { parseRecoveryKey, sealedCodec } from '../seal/master-key';
import { parseSeal } from '../seal/seal-text';
import { sealedSnapshots } from '../seal/sealed-snapshots';
import { PLAIN_SNAPSHOTS, type SnapshotCodec } from '../seal/snapshot-codec';
import { openVault, type UnlockOptions } from '../seal/unlock';
import type { Connection, ObjectReader } from './vault';

/** What the service's `openPacks` gives. */
export interface StoredVault {
  location: string;
  storeId: string;
  vault: string;
  packs: {
    seal: string | null;
    /** Oldest first. */
    snapshots: readonly StoredSnapshot[];
    /** Offers every copy of each object, until `take` names it among those that are sound. */
    read(ids: readonly ObjectId[], take: (slice: FrameSlice) => Promise<ObjectId[]>): Promise<void>;
  };
  close(): void;
}

/** Whatever would need a service, or change the store, is refused. A snapshot that was altered is left out, with a warning. */
export async function connectToPacks(
  stored: StoredVault,
  options: UnlockOptions & { home?: string },
): Promise<Connection> {
  const { location: url, storeId, vault, packs } = stored;
  const [helper, master] = await Promise.all([loadHelper(), masterKeyOf(stored, options)]);
  const codec = master ? sealedCodec(helper, master) : plainCodec(helper);
  const snapshotCodec = master ? sealedSnapshots(master) : PLAIN_SNAPSHOTS;
  const all = openSnapshots(packs.snapshots, snapshotCodec, options);
  const of = (source?: string) => all.filter((one) => source === undefined || one.source === source.normalize('NFC'));
  const objects = objectsIn(stored, codec);
  const info: ServiceInfo = {
    version: VERSION,
    format: FORMAT_VERSION,
    storeId,
    vault,
    role: 'read',
    helper: helper.kind,
    seal: packs.seal,
  };
  const refuse = (): never => {
    throw new HoldfastError('refused', `${url} is open only for reading its snapshots. This needs a service.`);
  };
  const connection: Connection = {
    url,
    protocol: 'HTTP/1.1',
    embedded: false,
    home: options.home ?? holdfastHome(),
    info,
    codec,
    snapshotCodec,
    objects,
    tree: new TreeReader(objects),
    get remote() {
      return connection;
    },
    get upkeep() {
      return refuse();
    },
    sources: () => Promise.resolve(sourcesOf(all)),
    snapshots: (source) => Promise.resolve(of(source)),
    latest: (source) => Promise.resolve(of(source).at(-1) ?? null),
    snapshot: (id) => Promise.resolve(all.find((one) => one.id === id) ?? null),
    stepsTouching: () => Promise.resolve(null),
    answers: () => Promise.resolve(true),
    close: () => stored.close(),
    alerts: refuse,
    annotate: refuse,
    checkIn: refuse,
    createLink: refuse,
    destination: refuse,
    lookup: refuse,
    storedSnapshots: refuse,
    usage: refuse,
  };
  return connection;
}

/** The recovery key is the master key itself, so it also opens a vault whose seal is lost. */
async function masterKeyOf({ location, vault, packs }: StoredVault, options: UnlockOptions): Promise<Buffer | null> {
  const title = `The vault "${printable(vault)}" in ${location}`;
  if (packs.seal !== null) return openVault({ name: vault, title }, parseSeal(packs.seal), options);
  if (packs.snapshots.every(({ details }) => typeof details !== 'string')) {
    if (options.passphrase) options.onWarning?.(`${title} is not sealed, so the passphrase proves nothing of it.`);
    return null;
  }
  const master = parseRecoveryKey(options.passphrase || (await options.askPassphrase?.(vault)) || '');
  if (master && openSnapshots(packs.snapshots, sealedSnapshots(master), {}).length > 0) return master;
  throw new HoldfastError(
    'sealed',
    `${title} is sealed, and its seal is lost. Give its recovery key in the place of the passphrase.`,
  );
}

function openSnapshots(
  stored: readonly StoredSnapshot[],
  codec: SnapshotCodec,
  { onWarning }: UnlockOptions,
): Snapshot[] {
  return stored.flatMap((one) => {
    try {
      return codec.decodeSnapshot(one);
    } catch (error) {
      if (!hasCode(error, 'damaged', 'sealed')) throw error;
      onWarning?.(`Snapshot ${one.id} is altered or forged, and left out.`);
      return [];
    }
  });
}

function sourcesOf(snapshots: readonly Snapshot[]): SourceSummary[] {
  const byName = new Map<string, SourceSummary>();
  for (const latest of snapshots) {
    const name = latest.source;
    byName.set(name, { name, latest, snapshots: (byName.get(name)?.snapshots ?? 0) + 1 });
  }
  return [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

function objectsIn({ packs, location }: StoredVault, codec: ObjectCodec): ObjectReader {
  const each: ObjectReader['each'] = async (kind, ids, onObject, { control, traffic } = {}) => {
    const wanted = new Set(ids);
    await packs.read([...wanted], async (slice) => {
      await control?.checkpoint();
      if (traffic) traffic.received += slice.stored.length;
      return (await openSlice(codec, kind, slice)).flatMap((bytes, at) => {
        const { id } = slice.spans[at]!;
        if (bytes instanceof Error) return [];
        if (wanted.delete(id)) onObject(id, bytes);
        return id;
      });
    });
    for (const id of wanted) {
      const message = `No pack in ${location} has a sound copy of object ${id.slice(0, 12)}. Try another snapshot, or another copy of the store.`;
      onObject(id, new HoldfastError('damaged', message, { id }));
    }
  };
  return {
    each,
    async read(kind, ids, call) {
      const found = new Map<ObjectId, Buffer | Error>();
      await each(kind, ids, (id, bytes) => void found.set(id, bytes), call);
      return ids.map((id) => found.get(id)!);
    },
    readBelow: () => Promise.resolve(new Map()),
  };
}
