import * as z from 'zod';
import { HoldfastError } from '../../../core/base/errors';
import { snapshotIdSchema } from '../../../core/protocol/snapshots';
import { filePathParams, uploadedSchema } from '../../../core/protocol/uploads';
import { nameKey } from '../../access/key-use';
import { route } from '../../routing/route';
import { locateFile } from '../../vault/read/locate-file';
import { addFiles } from '../files/add-files';
import { commitEdits } from '../files/commit-edits';
import { withFormFiles } from '../files/form-upload';
import { checksumHeaders } from '../staging/checksums';
import { randomId } from '../staging/upload-rows';
import { putWholeFile, RAW_BODY } from './raw-body';

const path = '/files/:source/*path';
const overwriteQuery = z.object({ overwrite: z.stringbool().default(true) });

export const WRITE_ROUTES = [
  route({
    method: 'PUT',
    path,
    role: 'append',
    summary: 'Upload a file in one request',
    params: filePathParams,
    query: overwriteQuery,
    headers: checksumHeaders,
    stream: RAW_BODY,
    status: 201,
    reply: uploadedSchema,
    handle: (call) => putWholeFile(call, { ...call.params, ...call.query }),
  }),
  route({
    method: 'POST',
    path,
    role: 'append',
    summary: 'Upload the files of a form into a folder, as one snapshot',
    params: filePathParams,
    query: overwriteQuery,
    stream: {
      type: 'multipart/form-data',
      summary: 'Files under any field names',
      schema: z.object({ file: z.array(z.file()) }),
    },
    status: 201,
    reply: z.object({ snapshot: snapshotIdSchema, files: z.array(uploadedSchema) }),
    handle: (call) =>
      withFormFiles(call, { ...call.params, ...call.query }, async (staged) => {
        const snapshot = randomId();
        return { snapshot, files: await addFiles(call.store, call, snapshot, staged) };
      }),
  }),
  route({
    method: 'DELETE',
    path,
    role: 'append',
    summary: 'Make a snapshot without this file or empty folder; earlier snapshots keep it',
    params: filePathParams,
    reply: z.object({ snapshot: snapshotIdSchema }),
    async handle({ store, vault, keyId, params }) {
      const found = await locateFile(store, vault, params);
      if (found.path === '') {
        throw new HoldfastError('bad_request', 'The path names no file. "holdfast forget" removes a whole source.');
      }
      const id = randomId();
      const edits = [{ path: found.path, file: null, overwrite: true }];
      const madeBy = await nameKey(store, { vault, keyId });
      await commitEdits(store, vault, { id, source: found.snapshot.source, edits, madeBy });
      return { snapshot: id };
    },
  }),
];
