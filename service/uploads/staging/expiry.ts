import { HOUR } from '../../../core/base/units';
import type { Store } from '../../store/store';
import { segmentToken, UPLOADS_PREFIX } from './segments';

/** A part that is still arriving, or was cut off by a crash. Losing its row fails its request, and harms nothing else. */
const ABANDONED = 6 * HOUR;

/** Removes expired uploads, and every segment that no row names. */
export async function sweepUploads(store: Store): Promise<void> {
  await store.catalog.tryExclusive('upload-expiry', async () => {
    await removeRows(store);
    // Listed first: a row is made before its segments, so one that is absent afterwards is gone for good.
    const names: string[] = [];
    for await (const { name } of store.storage.list(UPLOADS_PREFIX)) names.push(name);
    if (names.length === 0) return;
    const rows = await store.catalog.db.selectFrom('upload_parts').select('token').execute();
    const live = new Set(rows.map(({ token }) => token));
    for (const name of names) {
      const token = segmentToken(name);
      if (token && !live.has(token)) await store.storage.remove(name);
    }
  });
}

async function removeRows(store: Store): Promise<void> {
  const { catalog } = store;
  const now = store.now();
  const holding = await catalog.db
    .selectFrom('uploads')
    .select('vault')
    .where('expires_at', '<=', now)
    .union(
      catalog.db
        .selectFrom('upload_parts')
        .select('vault')
        .where('number', 'is', null)
        .where('touched_at', '<', now - ABANDONED),
    )
    .execute();
  for (const { vault } of holding) {
    // Under the vault's lock, so that an upload is either renewed or removed.
    await catalog.write({ id: vault }, async ({ db }) => {
      const expired = db.selectFrom('uploads').select('id').where('vault', '=', vault).where('expires_at', '<=', now);
      await db
        .deleteFrom('upload_parts')
        .where('vault', '=', vault)
        .where((row) =>
          row.or([
            row('upload', 'in', expired),
            row.and([row('number', 'is', null), row('touched_at', '<', now - ABANDONED)]),
          ]),
        )
        .execute();
      await db.deleteFrom('uploads').where('vault', '=', vault).where('expires_at', '<=', now).execute();
    });
  }
}
