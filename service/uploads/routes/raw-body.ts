import type { Request } from 'express';
import { fileNotesSchema, type NewUpload, type Uploaded } from '../../../core/protocol/uploads';
import { BINARY_TYPE } from '../../../core/protocol/wire';
import { statedLength, streamBody } from '../../http/consume-body';
import { addFiles } from '../files/add-files';
import { checkDestination } from '../files/destination';
import type { Checksums } from '../staging/checksums';
import { discardPart } from '../staging/part-rows';
import { stagePart, type Arrival, type Intake } from '../staging/stage-part';
import { randomId } from '../staging/upload-rows';

type RawCall = Intake & { keyId: string; req: Request; headers: Checksums };

export const RAW_BODY = { type: BINARY_TYPE, summary: 'The bytes, with a stated length or in chunks' };
/** What tools send when they were given no type. */
const NO_TYPE = /^application\/(octet-stream|x-www-form-urlencoded)/;

export function bodyOf({ req, bodies, headers }: RawCall): Arrival {
  const rules = { limit: Infinity, stallTimeout: bodies.stallTimeout };
  return { data: streamBody(req, rules), length: statedLength(req, rules.limit), checksums: headers };
}

/** A whole file in one request. */
export async function putWholeFile(call: RawCall, target: NewUpload): Promise<Uploaded> {
  const { store, vault, req } = call;
  const stated = fileNotesSchema.shape.contentType.safeParse(req.headers['content-type']).data;
  const contentType = stated && !NO_TYPE.test(stated) ? stated : undefined;
  const request = await checkDestination(store, vault, { ...target, contentType });
  const part = await stagePart(call, bodyOf(call));
  try {
    return (await addFiles(store, call, randomId(), [{ request, parts: [part] }]))[0]!;
  } finally {
    await discardPart(store, vault, part.token);
  }
}
