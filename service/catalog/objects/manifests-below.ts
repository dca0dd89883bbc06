import { sql } from 'kysely';
import { decodeIds } from '../../../core/protocol/wire';
import type { ObjectId } from '../../../native/helper';
import type { Session } from '../dialect';
import type { Vault } from '../vaults';

/** Most of what a page refers to are chunks, which only a look-up tells from manifests. */
const MOST_LOOKED_UP = 4096;
const MOST_FOUND = 512;

/** The manifests that these refer to, directly or not, nearest first. Of a large tree, only the top. */
export async function manifestsBelow(
  { db, dialect }: Session,
  vault: Vault,
  roots: readonly ObjectId[],
): Promise<ObjectId[]> {
  const seen = new Set(roots);
  const found: ObjectId[] = [];
  for (let level = roots; level.length > 0 && found.length < MOST_FOUND;) {
    const { rows } = await sql<{ n: number; refs: Buffer }>`
      select w.n, m.refs from ${dialect.ids(level)} w cross join manifests m
      where m.vault = ${vault.id} and m.id = w.id limit ${MOST_FOUND - found.length}`.execute(db);
    if (level !== roots) for (const { n } of rows) found.push(level[n]!);
    const next: ObjectId[] = [];
    for (const id of rows.flatMap(({ refs }) => decodeIds(refs))) {
      if (seen.size >= MOST_LOOKED_UP || seen.has(id)) continue;
      seen.add(id);
      next.push(id);
    }
    level = next;
  }
  return found;
}
