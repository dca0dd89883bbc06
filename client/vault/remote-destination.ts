import { HoldfastError } from '../../core/base/errors';
import type { CommitReply } from '../../core/protocol/snapshots';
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
    putPack: async (pack, call) => {
      const reply = await transport.json<{ stored?: number } | null>(post('/packs', call, pack));
      if (typeof reply?.stored !== 'number') throw noAcknowledgement(transport.url);
    },
    commit: async (request, pack, call) => {
      const sent = { ...post('/snapshots', call, encodeCommit(request, pack)), contentType: COMMIT_TYPE };
      const reply = await transport.json<Partial<CommitReply> | null>(sent);
      const { id, time } = reply?.snapshot ?? {};
      const isOwn = id === request.id || (request.ifChanged && reply?.created === false);
      if (!isOwn || typeof time !== 'string') throw noAcknowledgement(transport.url);
      return reply as CommitReply;
    },
  };
}

/** A status of 200 proves nothing: a captive portal answers so too. */
function noAcknowledgement(url: string): HoldfastError {
  return new HoldfastError(
    'unavailable',
    `${url} answered, but did not acknowledge what was sent. Check the address and any proxy.`,
  );
}
