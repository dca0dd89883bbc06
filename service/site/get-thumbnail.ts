import * as z from 'zod';
import { filePathParams, versionQuery } from '../../core/protocol/uploads';
import { auditRead } from '../audit/audit';
import { route } from '../routing/route';
import { locateFile } from '../vault/read/locate-file';
import { requireFile } from './require-file';
import { thumbnailsOf } from './thumbnails';

export const getThumbnail = route({
  method: 'GET',
  path: '/thumbnails/:source/*path',
  role: 'read',
  summary: 'Get a small copy of a JPEG, PNG, GIF, WebP or BMP image',
  params: filePathParams,
  query: versionQuery.extend({ size: z.enum(['64', '256', '1024']).default('256') }),
  reply: { raw: 'A JPEG for a JPEG, and otherwise a PNG, whose longest side is at most "size"', type: 'image/*' },
  async handle({ store, vault, keyId, req, params, query: { snapshot, size }, res }) {
    const { tree, entry } = await locateFile(store, vault, { ...params, snapshot });
    requireFile(entry);
    auditRead({ store, vault, keyId, req }, 'read', 'previews of files');
    const { type, bytes } = await thumbnailsOf(store).get(vault, tree, entry, Number(size));
    res.type(type).send(bytes);
  },
});
