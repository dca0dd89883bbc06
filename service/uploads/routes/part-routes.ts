import * as z from 'zod';
import { displayPath } from '../../../core/base/byte-path';
import { HoldfastError } from '../../../core/base/errors';
import { partCopySchema, partParams, partSchema, uploadParams } from '../../../core/protocol/uploads';
import { streamFile } from '../../../core/tree/file-reader';
import { notRead } from '../../http/send-file';
import { route } from '../../routing/route';
import { locateFile } from '../../vault/read/locate-file';
import { checksumHeaders } from '../staging/checksums';
import { listParts } from '../staging/part-rows';
import { receivePart } from '../staging/stage-part';
import { requireUpload } from '../staging/upload-rows';
import { bodyOf, RAW_BODY } from './raw-body';

export const PART_ROUTES = [
  route({
    method: 'GET',
    path: '/uploads/:id/parts',
    role: 'read',
    summary: 'List the parts that have arrived',
    params: uploadParams,
    reply: z.object({ parts: z.array(partSchema) }),
    async handle({ store, vault, params: { id } }) {
      await requireUpload(store, vault, id);
      const parts = await listParts(store.catalog, vault, id);
      return { parts: parts.map(({ token, segments, ...part }) => part) };
    },
  }),
  route({
    method: 'PUT',
    path: '/uploads/:id/parts/:number',
    role: 'append',
    summary: 'Send a part, in any order and as often as needed',
    params: partParams,
    headers: checksumHeaders,
    stream: RAW_BODY,
    reply: partSchema,
    handle: (call) => receivePart(call, call.params.id, call.params.number, bodyOf(call)),
  }),
  route({
    method: 'POST',
    path: '/uploads/:id/parts/:number/copy',
    role: 'append',
    summary: 'Make a part from a range of a stored file',
    params: partParams,
    body: partCopySchema,
    reply: partSchema,
    async handle(call) {
      const { tree, entry, path } = await locateFile(call.store, call.vault, call.body);
      if (entry.unread) throw notRead(entry);
      if (entry.kind !== 'file') {
        throw new HoldfastError('bad_request', `"${displayPath(path)}" is a ${entry.kind}. Name a file to copy from.`);
      }
      const { offset, length = entry.size - offset } = call.body;
      if (length < 0 || offset + length > entry.size) {
        const message = `The range lies outside "${displayPath(path)}", which has ${entry.size} bytes.`;
        throw new HoldfastError('range_not_satisfiable', message);
      }
      const data = streamFile(tree, entry, offset, offset + length);
      return receivePart(call, call.params.id, call.params.number, { data, length });
    },
  }),
];
