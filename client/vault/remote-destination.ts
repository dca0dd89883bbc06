import { COMMIT_TYPE, decodeMissing, encodeCommit, encodeIds } from '../../core/protocol/wire';
import type { CallOptions } from '../base/call-options';
import type { Call, Transport } from '../transport/transport';
import type { Destination, WriteOptions } from './vault';

export function remoteDestination(transport: Transport, defaults: () => CallOptions): Destination {
  const post = (path: string, call: WriteOptions, body: readonly Buffer[]): Call => ({
    ...defaults(),
    ...call,
    method: 'POST',
    path,
    body: () => body,
  });
  return {
    offline: false,
    get ordered() {
      return transport.protocol === 'HTTP/2';
    },
    probe: async (ids, call) =>
      decodeMissing(await transport.bytes(post('/probe', call, [encodeIds(ids)])), ids.length),
    putPack: async (pack, call) => void (await transport.json(post('/packs', call, pack))),
    commit: (request, pack, call) =>
      transport.json({ ...post('/snapshots', call, encodeCommit(request, pack)), contentType: COMMIT_TYPE }),
  };
}
