import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import { messageOf } from '../../core/base/errors';
import { objectSpans, plainSize, type FrameSlice } from '../../core/format/frame';
import type { PackRecord, PackTable } from '../../core/format/pack';
import { storedSnapshotSchema, type StoredSnapshot } from '../../core/protocol/snapshots';
import type { ObjectId } from '../../native/helper';
import type { WantedFrame } from '../catalog/objects/locations';
import { snapshotKey } from '../catalog/records/snapshots';
import { isDeadSector } from '../storage/disk-error';
import type { StoredFile } from '../storage/storage';
import type { Store } from '../store/store';
import { readTable, readWhole } from '../vault/packs/read-pack';
import { planRanges, readAhead } from '../vault/read/read-plan';
import { PackFinder } from './pack-finder';

const PACKS_AT_ONCE = 8;
const OBJECTS_CACHED = 500_000;

type PackSource = Pick<Store, 'storage' | 'helper'>;
/** Checks the objects of a slice against their ids, and returns those that are sound. */
type Take = (slice: FrameSlice) => Promise<ObjectId[]>;
/** By object, the frame that holds it, with that object's span alone. */
type Places = Map<ObjectId, WantedFrame>;

/** One vault, read from its packs' own tables. It needs no catalog, and writes nothing anywhere. */
export class VaultPacks {
  seal: string | null = null;
  /** In the order in which a service lists them. */
  readonly snapshots: StoredSnapshot[] = [];
  /** What only these held is missing, snapshots too. */
  readonly unreadable: { pack: string; why: string }[] = [];
  private readonly finder = new PackFinder();
  private readonly places = new LRUCache<number, Places>({
    maxSize: OBJECTS_CACHED,
    sizeCalculation: ({ size }) => size + 1,
    ignoreFetchAbort: true,
    fetchMethod: (pack) => this.readPlaces(this.files[pack]!),
  });

  private constructor(
    private readonly source: PackSource,
    private readonly files: readonly StoredFile[],
  ) {}

  /** Reads the table of each pack. `onPack` may throw to stop it. */
  static async open(source: PackSource, files: readonly StoredFile[], onPack: () => void): Promise<VaultPacks> {
    const vault = new VaultPacks(source, files);
    const records = new Map<string, PackRecord & { pack: string }>();
    const limit = pLimit(PACKS_AT_ONCE);
    const enter = async (file: StoredFile, pack: number) => {
      onPack();
      const table = await vault.tableOf(file);
      if (typeof table === 'string') return void vault.unreadable.push({ pack: file.name, why: table });
      for (const { objects } of table.frames) for (const { id } of objects) vault.finder.add(id, pack);
      for (const record of table.records) {
        if (record.revision > (records.get(record.key)?.revision ?? -1))
          records.set(record.key, { ...record, pack: file.name });
      }
    };
    await Promise.all(files.map((file, pack) => limit(enter, file, pack))).finally(() => limit.clearQueue());
    for (const record of records.values()) vault.apply(record);
    const later = (a: StoredSnapshot, b: StoredSnapshot, field: 'time' | 'receivedAt') =>
      Date.parse(a[field]) - Date.parse(b[field]);
    vault.snapshots.sort((a, b) => later(a, b, 'time') || later(a, b, 'receivedAt') || (a.id < b.id ? -1 : 1));
    return vault;
  }

  /** Offers each object to `take` until that accepts it: as it lies, then healed from parity, then from any other pack. */
  async read(ids: readonly ObjectId[], take: Take): Promise<void> {
    const untried = new Map(ids.map((id) => [id, this.finder.packsOf(id)]));
    while (untried.size > 0) {
      const byPack = new Map<number, ObjectId[]>();
      for (const [id, packs] of untried) {
        const pack = packs.shift();
        if (pack === undefined) untried.delete(id);
        else if (byPack.has(pack)) byPack.get(pack)!.push(id);
        else byPack.set(pack, [id]);
      }
      const limit = pLimit(PACKS_AT_ONCE);
      const accepted = [...byPack].map(([pack, wanted]) => limit(() => this.readFrom(pack, wanted, take)));
      for (const id of (await Promise.all(accepted)).flat()) untried.delete(id);
    }
  }

  private async readFrom(pack: number, ids: readonly ObjectId[], take: Take): Promise<ObjectId[]> {
    const { storage } = this.source;
    const places = await this.places.forceFetch(pack);
    const accepted = new Set<ObjectId>();
    const offer = async (frames: readonly WantedFrame[], bytes: Buffer | null, from: number) => {
      for (const frame of frames) {
        const stored = bytes?.subarray(frame.start - from, frame.start - from + frame.storedSize);
        if (stored?.length === frame.storedSize) for (const id of await take({ ...frame, stored })) accepted.add(id);
      }
    };
    const ranges = readAhead(planRanges(framesHolding(places, ids)), ({ pack, start, end }) =>
      storage.get(pack, start, end - start).catch(unlessDeadSector),
    );
    for await (const [{ frames, start }, bytes] of ranges) await offer(frames, bytes, start);
    const failed = framesHolding(
      places,
      ids.filter((id) => !accepted.has(id)),
    );
    if (failed.length > 0) {
      const healed = await readWhole(this.source, this.files[pack]!).catch(unlessDeadSector);
      await offer(failed, healed && healed.bytes, 0);
    }
    return [...accepted];
  }

  private async readPlaces(file: StoredFile): Promise<Places> {
    const places: Places = new Map();
    const table = await this.tableOf(file);
    for (const frame of typeof table === 'string' ? [] : table.frames) {
      const { offset: start, storedSize, compressed } = frame;
      const place = {
        pack: file.name,
        packSize: file.size,
        crc: null,
        start,
        storedSize,
        compressed,
        plainSize: plainSize(frame),
      };
      for (const span of objectSpans(frame.objects)) places.set(span.id, { ...place, spans: [span] });
    }
    return places;
  }

  /** Or why it has none. */
  private async tableOf(file: StoredFile): Promise<PackTable | string> {
    try {
      const reading = await readTable(this.source, file);
      return reading.table ?? reading.fault;
    } catch (error) {
      if (!isDeadSector(error)) throw error;
      return messageOf(error);
    }
  }

  private apply({ key, value, pack }: PackRecord & { pack: string }): void {
    if (key === 'vault') this.seal = (value as { seal?: string | null } | null)?.seal ?? null;
    if (!key.startsWith(snapshotKey('')) || value === null) return;
    if (storedSnapshotSchema.safeParse(value).success) this.snapshots.push(value as StoredSnapshot);
    else this.unreadable.push({ pack, why: `its record ${key} is no snapshot` });
  }
}

function framesHolding(places: Places, ids: readonly ObjectId[]): WantedFrame[] {
  const frames = new Map<number, WantedFrame>();
  for (const place of ids.flatMap((id) => places.get(id) ?? [])) {
    if (!frames.has(place.start)) frames.set(place.start, { ...place, spans: [] });
    frames.get(place.start)!.spans.push(...place.spans);
  }
  for (const { spans } of frames.values()) spans.sort((a, b) => a.offset - b.offset);
  return [...frames.values()];
}

function unlessDeadSector(error: unknown): null {
  if (isDeadSector(error)) return null;
  throw error;
}
