import { sql, type RawBuilder } from 'kysely';
import { HoldfastError } from '../../../core/base/errors';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { VaultTransaction } from '../catalog';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';
import { bundleOf, openBundle, type ManifestCopy } from './manifest-copies';

/** Upkeep may move a manifest between the query for its place and the one for its copy. */
const LOOKUPS = 4;

/** A condition on `o` and `d`, an id's rows in `objects` and `damaged`. A damaged manifest keeps its copy. */
export const IS_MANIFEST = sql`(o.checked_epoch is not null or (o.id is null and d.frame is not null))`;

const MANIFEST_OR_MISSING = sql`o.id is null or o.checked_epoch is not null`;

interface FoundObject {
  id: ObjectId;
  exists: boolean;
  /** It exists, or lay in a pack and was found damaged there. */
  wasStored: boolean;
  isManifest: boolean;
  /** Absent for a manifest only if the catalog is damaged. */
  copy?: ManifestCopy;
  /** Only of a manifest that `passOver` names, whose copy is then not read. */
  height: number | null;
}

interface Row {
  n: number;
  livesIn: number | null;
  pack: number | null;
  frame: number;
  start: number;
  isManifest: number;
  height: number | null;
  bundle: string | null;
}

/** Those of the ids whose rows `o` and `d` meet the condition, in any order. */
async function findObjects(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
  condition: RawBuilder<unknown>,
  { bodies = false, passOver = sql`false`, lookups = LOOKUPS } = {},
): Promise<FoundObject[]> {
  if (ids.length === 0) return [];
  const [pack, frame] = [sql`coalesce(o.pack, d.pack)`, sql`coalesce(o.frame, d.frame)`];
  const { rows } = await sql<Row>`
    select w.n, o.pack as "livesIn", ${pack} as pack, ${frame} as frame, coalesce(o.start, d.start) as start,
      case when ${IS_MANIFEST} then 1 else 0 end as "isManifest",
      case when ${passOver} then coalesce(o.height, 1) end as height,
      case when ${passOver} then null when ${IS_MANIFEST} then ${bundleOf(pack, frame)} end as bundle
    from ${session.dialect.ids(ids)} w
    left join objects o on o.vault = ${vault.id} and o.id = w.id
    left join damaged d on o.id is null and d.vault = ${vault.id} and d.id = w.id
    where ${condition} order by 3, 4`.execute(session.db);

  const found: FoundObject[] = [];
  const moved: ObjectId[] = [];
  let open: { checksum: string; bundle: Awaited<ReturnType<typeof openBundle>> } | undefined;
  for (const { n, livesIn, pack, frame, start, isManifest, height, bundle: checksum } of rows) {
    if (checksum && open?.checksum !== checksum)
      open = { checksum, bundle: await openBundle(session, pack!, checksum) };
    const copy = checksum ? open!.bundle?.get(frame, start) : undefined;
    if (checksum && !copy && lookups > 1) moved.push(ids[n]!);
    else {
      // A copy, since a view would keep its whole bundle in memory.
      const own = copy && { refs: Buffer.from(copy.refs), body: bodies && copy.body ? Buffer.from(copy.body) : null };
      found.push({
        id: ids[n]!,
        exists: livesIn !== null,
        wasStored: pack !== null,
        isManifest: isManifest === 1,
        copy: own,
        height,
      });
    }
  }
  return [
    ...found,
    ...(await findObjects(session, vault, moved, condition, { bodies, passOver, lookups: lookups - 1 })),
  ];
}

/** Null for what is no manifest. Nothing may be decided on a guess of what a manifest that exists refers to. */
function refsOf({ id, exists, isManifest, copy }: FoundObject): ObjectId[] | null {
  if (copy) return decodeIds(copy.refs);
  if (!isManifest || !exists) return null;
  throw new HoldfastError(
    'damaged',
    `The catalog's copy of manifest ${id.slice(0, 12)} is damaged. "holdfast verify" takes it from storage again.`,
  );
}

export async function manifestBodies(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<Map<ObjectId, Buffer>> {
  const rows = await manifestRows(session, vault, ids, { bodies: true });
  return new Map(rows.flatMap(({ id, body }) => (body ? [[id, body]] : [])));
}

/** Those of the objects of which the catalog has a copy. Each `body` is null unless `bodies` are asked for. */
export async function manifestRows(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
  { bodies = false } = {},
): Promise<({ id: ObjectId } & ManifestCopy)[]> {
  const found = await findObjects(session, vault, ids, IS_MANIFEST, { bodies });
  return found.flatMap(({ id, copy }) => (copy ? { id, ...copy } : []));
}

export async function isChunk({ db }: Session, vault: Vault, id: ObjectId): Promise<boolean> {
  const { rows } = await sql`
    select 1 from objects where vault = ${vault.id} and id = ${Buffer.from(id, 'hex')} and checked_epoch is null`.execute(
    db,
  );
  return rows.length > 0;
}

export interface ObjectToCheck {
  id: ObjectId;
  /** What has to be looked at below it. Null if it is missing. */
  refs: ObjectId[] | null;
  /** Only of a manifest that was checked in this epoch. Nothing below it has to be looked at. */
  height?: number;
}

/** What a commit has to know of these objects. The chunks that exist are left out. */
export async function objectsToCheck(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<ObjectToCheck[]> {
  const passOver = sql`o.checked_epoch = ${vault.epoch}`;
  const found = await findObjects(session, vault, ids, MANIFEST_OR_MISSING, { passOver });
  return found.map((object) => {
    const { id, exists, height } = object;
    return height === null ? { id, refs: exists ? refsOf(object) : null } : { id, refs: [], height };
  });
}

export interface CheckedManifest {
  id: ObjectId;
  height: number;
}

export async function markChecked(
  { db, dialect, vault }: VaultTransaction,
  checked: readonly CheckedManifest[],
): Promise<void> {
  if (checked.length === 0) return;
  const heights = new Map(checked.map(({ id, height }) => [id, height]));
  const rows = dialect.rows({ id: 'bytes', height: 'integer' }, [...heights]);
  // Every row conflicts, so this is an update. For `update … from`, SQLite would go through all the vault's objects.
  await sql`
    insert into objects (vault, id, pack, frame, start, size, checked_epoch, height)
    select o.vault, o.id, o.pack, o.frame, o.start, o.size, ${vault.epoch}, w.height
    from ${rows} w cross join objects o where o.vault = ${vault.id} and o.id = w.id and o.checked_epoch is not null
    on conflict (vault, id) do update set checked_epoch = excluded.checked_epoch, height = excluded.height`.execute(db);
}

export interface ManifestOrMissing {
  id: ObjectId;
  /** Null unless the catalog knows the object as a manifest. */
  refs: ObjectId[] | null;
  missing: boolean;
  /** It is missing, and may be a manifest with more below it. */
  opaque: boolean;
}

/** Those of the objects that a walk from the roots has to look at: all but the chunks that exist. */
export async function manifestsOrMissing(
  session: Session,
  vault: Vault,
  ids: readonly ObjectId[],
): Promise<ManifestOrMissing[]> {
  const found = await findObjects(session, vault, ids, MANIFEST_OR_MISSING);
  return found.map((object) => {
    const { id, exists, wasStored, isManifest, copy } = object;
    return { id, refs: refsOf(object), missing: !exists, opaque: !exists && !copy && (isManifest || !wasStored) };
  });
}
