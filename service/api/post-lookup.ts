import { lookupReplySchema, lookupRequestSchema } from '../../core/protocol/lookup';
import { lookUpSnapshots } from '../catalog/records/snapshots';
import { JsonText, route } from '../routing/route';

export const postLookup = route({
  method: 'POST',
  path: '/lookup',
  role: 'read',
  summary: 'Tell which of many snapshots the vault has, and which it has forgotten',
  body: lookupRequestSchema,
  reply: lookupReplySchema,
  async handle({ store: { catalog }, vault, body: { ids } }) {
    const rows = await lookUpSnapshots(catalog, vault, ids);
    const forgotten = JSON.stringify(rows.flatMap(({ id, body }) => (body === null ? id : [])));
    return new JsonText(`{"snapshots":[${rows.flatMap(({ body }) => body ?? []).join(',')}],"forgotten":${forgotten}}`);
  },
});
