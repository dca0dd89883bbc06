import type { CommitReply, CommitRequest } from '../../core/protocol/snapshots';
import { COMMIT_TYPE, decodeMissing, encodeCommit, encodeIds } from '../../core/protocol/wire';
import type { ObjectId } from '../../native/helper';
import type { Call, CallOptions, Transport } from '../transport/transport';

/** Where a backup goes: the service, or the spool while the service is away. Every call is safe to repeat. */
export interface Destination {
  readonly offline: boolean;
  /** Whether it now takes the calls of a `sequence` in order. */
  readonly ordered?: boolean;
  /** For each id, whether it must be sent. */
  probe(ids: readonly ObjectId[], call: CallOptions): Promise<boolean[]>;
  /** Durable on return. */
  putPack(pack: readonly Buffer[], call: CallOptions & Pick<Call, 'onSent'>): Promise<void>;
  /** Durable on return. `pack` rides along, and may be empty. It waits for the packs of the call's `sequence`. */
  commit(request: CommitRequest, pack: readonly Buffer[], call: CallOptions): Promise<CommitReply>;
}

/** `defaults` is asked before each call. */
export function serviceDestination(transport: Transport, defaults: () => CallOptions = () => ({})): Destination {
  const post = (path: string, call: CallOptions, body: readonly Buffer[]): Call => ({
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
