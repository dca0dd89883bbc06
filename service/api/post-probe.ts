import { ID_BYTES } from '../../core/base/binary';
import { LIMITS } from '../../core/base/limits';
import { BINARY_TYPE, decodeIds, encodeMissing } from '../../core/protocol/wire';
import { probeObjects } from '../catalog/objects/objects';
import { route } from '../routing/route';

export const postProbe = route({
  method: 'POST',
  path: '/probe',
  role: 'read',
  summary: 'Ask which objects the vault lacks',
  binary: { type: BINARY_TYPE, summary: 'Object ids of 32 bytes, back to back', limit: LIMITS.probeIds * ID_BYTES },
  reply: { binary: 'A bit an id, lowest first, set where the object is missing' },
  handle: async ({ store, vault, bytes }) => encodeMissing(await probeObjects(store.catalog, vault, decodeIds(bytes))),
});
