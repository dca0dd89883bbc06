/**
 * The catalog's copies of a pack's manifests: what each refers to and, in a plain vault, its bytes. They are compressed
 * in bundles, since the versions of a folder's page differ in a few bytes. A bundle goes when its pack does.
 */
import { sql, type RawBuilder } from 'kysely';
import { LRUCache } from 'lru-cache';
import { BinaryReader, BinaryWriter } from '../../../core/base/binary';
import { MiB } from '../../../core/base/limits';
import { MINUTE } from '../../../core/base/units';
import type { PlacedFrame } from '../../../core/format/pack';
import { shrink, unshrink } from '../../../core/format/shrink';
import { LARGEST_PACK } from '../../../core/format/stored-pack';
import { encodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import { loadHelper } from '../../../native/load';
import type { Session } from '../dialect';

export interface ManifestCopy {
  /** Distinct ids, back to back. */
  refs: Buffer;
  /** Null in a sealed vault. */
  body: Buffer | null;
}

/** `frame` and `start` are the manifest's, as in `objects`. */
export type PlacedCopy = ManifestCopy & { frame: number; start: number };

export interface Bundle {
  get(frame: number, start: number): ManifestCopy | undefined;
}

/** A bundle ends with the first frame that takes it past this. */
const BUNDLE_BYTES = MiB;

/** By checksum, so nothing here goes stale. */
const opened = new LRUCache<string, Bundle>({ maxSize: 16 * MiB, ttl: MINUTE, ttlAutopurge: true });

/** The checksum of the bundle that holds the copies of a frame. */
export function bundleOf(pack: RawBuilder<unknown>, frame: RawBuilder<unknown>): RawBuilder<string | null> {
  return sql`(
    select checksum from manifest_copies c where c.pack = ${pack} and c.first_frame <= ${frame}
    order by c.first_frame desc limit 1)`;
}

export function copiesOf(frames: readonly PlacedFrame[], bodies: ReadonlyMap<ObjectId, Buffer>): PlacedCopy[] {
  const copies: PlacedCopy[] = [];
  for (const { offset: frame, objects } of frames.filter(({ kind }) => kind === 'manifest')) {
    let start = 0;
    for (const { id, size, refs } of objects) {
      copies.push({ frame, start, refs: encodeIds([...new Set(refs)]), body: bodies.get(id) ?? null });
      start += size;
    }
  }
  return copies;
}

/** `copies` are all that the pack has, in their stored order. */
export async function insertCopies({ db }: Session, pack: number, copies: readonly PlacedCopy[]): Promise<void> {
  const helper = await loadHelper();
  for (const bundle of inBundles(copies)) {
    const out = new BinaryWriter().number(bundle.length);
    for (const { frame, start, refs, body } of bundle) {
      out
        .signed(frame)
        .number(start)
        .bytes(refs)
        .bytes(body ?? Buffer.alloc(0));
    }
    const data = await shrink(helper, out.finish());
    await db
      .insertInto('manifest_copies')
      .values({ pack, first_frame: bundle[0]!.frame, checksum: helper.hash(data), data })
      .execute();
  }
}

function inBundles(copies: readonly PlacedCopy[]): PlacedCopy[][] {
  const bundles: PlacedCopy[][] = [];
  let bytes = Infinity;
  for (const [at, copy] of copies.entries()) {
    if (bytes >= BUNDLE_BYTES && copy.frame !== copies[at - 1]?.frame) {
      bundles.push([]);
      bytes = 0;
    }
    bundles.at(-1)!.push(copy);
    bytes += copy.refs.length + (copy.body?.length ?? 0);
  }
  return bundles;
}

export async function deleteCopies({ db }: Session, pack: number): Promise<void> {
  await db.deleteFrom('manifest_copies').where('pack', '=', pack).execute();
}

/** Null if it is damaged, or has gone with its pack. */
export async function openBundle({ db }: Session, pack: number, checksum: string): Promise<Bundle | null> {
  const known = opened.get(checksum);
  if (known) return known;
  const helper = await loadHelper();
  const { rows } = await sql<{ data: Buffer }>`
    select data from manifest_copies where pack = ${pack} and checksum = ${checksum}`.execute(db);
  const data = rows[0]?.data;
  const bytes = data && helper.hash(data) === checksum && (await unshrink(helper, data, LARGEST_PACK));
  if (!bytes) return null;

  const input = new BinaryReader(bytes, 'copy of manifests');
  const copies = new Map(
    input.list('manifest', Infinity, (): [string, ManifestCopy] => {
      const place = `${input.signed('frame')}/${input.number('start')}`;
      const [refs, body] = [input.bytes('references'), input.bytes('body')];
      return [place, { refs, body: body.length > 0 ? body : null }];
    }),
  );
  const bundle: Bundle = { get: (frame, start) => copies.get(`${frame}/${start}`) };
  opened.set(checksum, bundle, { size: bytes.length });
  return bundle;
}

/** Whether the database still has a pack's bundles as they were written. */
export async function areCopiesSound({ db }: Session, pack: number): Promise<boolean> {
  const helper = await loadHelper();
  const rows = await db.selectFrom('manifest_copies').select(['checksum', 'data']).where('pack', '=', pack).execute();
  return rows.every(({ checksum, data }) => helper.hash(data) === checksum);
}
