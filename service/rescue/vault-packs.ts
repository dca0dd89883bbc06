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
import { GONE, readTable, readWhole } from '../vault/packs/read-pack';
import { planRanges, readAhead } from '../vault/read/read-plan';
import { PackFinder } from './pack-finder';

const PACKS_AT_ONCE = 8;
const OBJECTS_CACHED = 500_000;

/** A service that runs on the store merges packs meanwhile. It removes one only when its content is in a newer one. */
type PackSource = Pick<Store, 'storage' | 'helper'> & { listAgain(): Promise<StoredFile[]> };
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

  private readonly files: StoredFile[] = [];
  private readonly oneListing = pLimit(1);

  private constructor(private readonly source: PackSource) {}

  /** Reads the table of each pack. `onProgress` may throw to stop it. */
  static async open(
    source: PackSource,
    files: readonly StoredFile[],
    onProgress?: (packsDone: number, packs: number) => void,
  ): Promise<VaultPacks> {
    const vault = new VaultPacks(source);
    const records = new Map<string, PackRecord & { pack: string }>();
    let done = 0;
    for (let fresh = files; fresh.length > 0;) {
      let someAreGone = false;
      await vault.enter(fresh, (pack, table) => {
        onProgress?.(++done, vault.files.length);
        if (table === GONE) someAreGone = true;
        else if (typeof table === 'string') vault.unreadable.push({ pack, why: table });
        else {
          for (const record of table.records) {
            if (record.revision > (records.get(record.key)?.revision ?? -1))
              records.set(record.key, { ...record, pack });
          }
        }
      });
      fresh = someAreGone ? await vault.newPacks() : [];
    }
    for (const record of records.values()) vault.apply(record);
    const later = (a: StoredSnapshot, b: StoredSnapshot, field: 'time' | 'receivedAt') =>
      Date.parse(a[field]) - Date.parse(b[field]);
    vault.snapshots.sort((a, b) => later(a, b, 'time') || later(a, b, 'receivedAt') || (a.id < b.id ? -1 : 1));
    return vault;
  }

  /** Offers each object to `take` until that accepts it: as it lies, then healed from parity, then from any other pack. */
  async read(ids: readonly ObjectId[], take: Take): Promise<void> {
    for (let [wanted, firstPack] = [ids, 0]; ;) {
      // Other reads may be entering packs, which are not yet in the finder.
      const known = await this.oneListing(() => this.files.length);
      const packsOf = (id: ObjectId) => this.finder.packsOf(id).filter((pack) => pack >= firstPack);
      const failed = await this.readFromAny(new Map(wanted.map((id) => [id, packsOf(id)])), take);
      wanted = failed.filter((id) => this.finder.packsOf(id).length > 0);
      if (wanted.length === 0) return;
      await this.oneListing(async () => this.enter(await this.newPacks()));
      if (this.files.length === known) return;
      firstPack = known;
    }
  }

  private async newPacks(): Promise<StoredFile[]> {
    const known = new Set(this.files.map(({ name }) => name));
    return (await this.source.listAgain()).filter(({ name }) => !known.has(name));
  }

  private async enter(files: readonly StoredFile[], onTable?: (pack: string, table: PackTable | string) => void) {
    const limit = pLimit(PACKS_AT_ONCE);
    const enter = async (file: StoredFile, pack: number) => {
      const table = await this.tableOf(file);
      onTable?.(file.name, table);
      if (typeof table === 'string') return;
      for (const { objects } of table.frames) for (const { id } of objects) this.finder.add(id, pack);
    };
    await Promise.all(files.map((file) => limit(enter, file, this.files.push(file) - 1))).finally(() =>
      limit.clearQueue(),
    );
  }

  /** Takes each object with the packs that may hold it, and returns those that none of them gave. */
  private async readFromAny(untried: Map<ObjectId, number[]>, take: Take): Promise<ObjectId[]> {
    const failed: ObjectId[] = [];
    while (untried.size > 0) {
      const byPack = new Map<number, ObjectId[]>();
      for (const [id, packs] of untried) {
        const pack = packs.shift();
        if (pack === undefined) {
          untried.delete(id);
          failed.push(id);
        } else if (byPack.has(pack)) byPack.get(pack)!.push(id);
        else byPack.set(pack, [id]);
      }
      const limit = pLimit(PACKS_AT_ONCE);
      const accepted = [...byPack].map(([pack, wanted]) => limit(() => this.readFrom(pack, wanted, take)));
      for (const id of (await Promise.all(accepted)).flat()) untried.delete(id);
    }
    return failed;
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
