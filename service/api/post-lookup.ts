import { sql } from 'kysely';
import { lookupReplySchema, lookupRequestSchema } from '../../core/protocol/lookup';
import { JsonText, route } from '../routing/route';
import { snapshotKey } from '../catalog/records/snapshots';

export const postLookup = route({
  method: 'POST',
  path: '/lookup',
  role: 'read',
  summary: 'Tell which of many snapshots the vault has, and which it has forgotten',
  body: lookupRequestSchema,
  reply: lookupReplySchema,
  async handle({ store: { catalog }, vault, body: { ids } }) {
    const wanted = [...new Set(ids)].map((id) => [id, snapshotKey(id)]);
    const { rows } = await sql<{ id: string; body: string | null }>`
      select w.id, (select body from snapshots s where s.vault = ${vault.id} and s.id = w.id) as body
      from ${catalog.dialect.rows({ id: 'text', key: 'text' }, wanted)} w cross join records r
      where r.vault = ${vault.id} and r.key = w.key`.execute(catalog.db);
    const forgotten = JSON.stringify(rows.flatMap(({ id, body }) => (body === null ? id : [])));
    return new JsonText(`{"snapshots":[${rows.flatMap(({ body }) => body ?? []).join(',')}],"forgotten":${forgotten}}`);
  },
});
