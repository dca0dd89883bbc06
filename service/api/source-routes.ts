import * as z from 'zod';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { sourceListSchema, storedNameSchema, storedSourceSchema } from '../../core/protocol/snapshots';
import { listSources } from '../catalog/records/sources';
import { route } from '../routing/route';
import { storedSourceName } from '../vault/admission';

export const getSources = route({
  method: 'GET',
  path: '/sources',
  role: 'read',
  summary: 'List sources, each with its latest snapshot',
  reply: sourceListSchema,
  handle: async ({ store, vault }) => ({ sources: await listSources(store.catalog, vault) }),
});

export const getSource = route({
  method: 'GET',
  path: '/sources/:name',
  role: 'read',
  summary: 'Get one source with its latest snapshot',
  params: z.object({ name: storedNameSchema }),
  reply: storedSourceSchema,
  async handle({ store, vault, params: { name } }) {
    const [source] = await listSources(store.catalog, vault, storedSourceName(vault, name));
    if (source) return source;
    throw new HoldfastError('not_found', `No source is named "${printable(name)}". "holdfast snapshots" lists them.`);
  },
});
