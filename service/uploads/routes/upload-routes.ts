import {
  cancelQuery,
  completionSchema,
  newUploadSchema,
  uploadedSchema,
  uploadPageSchema,
  uploadParams,
  uploadQuery,
  uploadSchema,
} from '../../../core/protocol/uploads';
import { route } from '../../routing/route';
import { completeUpload } from '../files/complete-upload';
import { checkDestination } from '../files/destination';
import { deleteParts } from '../staging/part-rows';
import { removeSegments } from '../staging/segments';
import { createUpload, describeUpload, listUploads, requireUncommitted, requireUpload } from '../staging/upload-rows';

export const UPLOAD_ROUTES = [
  route({
    method: 'POST',
    path: '/uploads',
    role: 'append',
    summary: 'Begin an upload in parts',
    body: newUploadSchema,
    status: 201,
    reply: uploadSchema,
    async handle({ store, vault, body }) {
      const request = await checkDestination(store, vault, body);

      return createUpload(store, vault, request);
    },
  }),
  route({
    method: 'GET',
    path: '/uploads',
    role: 'read',
    summary: 'List unfinished uploads, oldest first and in pages',
    query: uploadQuery,
    reply: uploadPageSchema,
    handle: ({ store, vault, query }) => listUploads(store, vault, query),
  }),
  route({
    method: 'GET',
    path: '/uploads/:id',
    role: 'read',
    summary: 'Get one upload, with its result once it is complete',
    params: uploadParams,
    reply: uploadSchema,
    handle: async ({ store, vault, params }) => describeUpload(await requireUpload(store, vault, params.id)),
  }),
  route({
    method: 'DELETE',
    path: '/uploads/:id',
    role: 'append',
    summary: 'Cancel an upload and free its parts',
    params: uploadParams,
    query: cancelQuery,
    reply: null,
    async handle({ store, vault, params: { id }, query }) {
      const parts = await store.catalog.write(vault, async (trx) => {
        if (query.unlessCommitted) await requireUncommitted(store, trx, id);
        await trx.db.deleteFrom('uploads').where('vault', '=', vault.id).where('id', '=', id).execute();
        return deleteParts(trx, { upload: id });
      });
      await removeSegments(store, vault, parts);
    },
  }),
  route({
    method: 'POST',
    path: '/uploads/:id/complete',
    role: 'append',
    summary: 'Join the parts, and make a snapshot with the file added',
    params: uploadParams,
    body: completionSchema,
    reply: uploadedSchema,
    handle: (call) => completeUpload(call.store, call, call.params.id, call.body),
  }),
];
