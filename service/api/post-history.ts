import { historyPageSchema, historyRequestSchema } from '../../core/protocol/history';
import { historyPage } from '../catalog/records/snapshot-pages';
import { JsonText, route } from '../routing/route';
import { requireSealedAs } from '../vault/admission';
import { storedSourceName } from '../vault/source-name';

export const postHistory = route({
  method: 'POST',
  path: '/history',
  role: 'read',
  summary: 'List the snapshots in which a path may have changed, oldest first and in pages',
  body: historyRequestSchema,
  reply: historyPageSchema,
  async handle({ store, vault, body }) {
    requireSealedAs(vault, false);
    const source = storedSourceName(vault, body.source);
    const { rows, next } = await historyPage(store.catalog, vault, { ...body, source });
    const steps = rows.map(({ body, id, root }) => {
      const previous = root && { id, root: root.toString('hex') };
      return `{"snapshot":${body},"previous":${JSON.stringify(previous)}}`;
    });
    return new JsonText(`{"steps":[${steps.join(',')}],"next":${JSON.stringify(next)}}`);
  },
});
