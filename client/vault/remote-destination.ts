import { totalLength } from '../../core/base/binary';
import { HoldfastError } from '../../core/base/errors';
import { isDelta } from '../../core/format/delta';
import type { ObjectCodec } from '../../core/format/objects';
import type { CommitReply } from '../../core/protocol/snapshots';
import { COMMIT_TYPE, decodeMissing, encodeCommit, encodeIds } from '../../core/protocol/wire';
import type { CallOptions } from '../base/call-options';
import { BodyTooLarge } from '../transport/failures';
import type { Call, Transport } from '../transport/transport';
import type { Destination, WriteOptions } from './vault';

const FEWEST_IDS = 1024;

/** What a proxy refuses for its size, or a weak link keeps cutting, is sent in parts. A delta cannot be, and fails as `too_large`. */
export function remoteDestination(transport: Transport, codec: ObjectCodec, defaults: () => CallOptions): Destination {
  const post = (path: string, call: WriteOptions, body: readonly Buffer[]): Call => ({
    ...defaults(),
    ...call,
    method: 'POST',
    path,
    body: () => body,
  });
  const probe: Destination['probe'] = async (ids, call) => {
    try {
      const sent = { ...post('/probe', call, [encodeIds(ids)]), divisible: ids.length > FEWEST_IDS };
      return decodeMissing(await transport.bytes(sent), ids.length);
    } catch (error) {
      if (!(error instanceof BodyTooLarge) || ids.length <= FEWEST_IDS) throw error;
      const half = Math.ceil(ids.length / 2);
      return [...(await probe(ids.slice(0, half), call)), ...(await probe(ids.slice(half), call))];
    }
  };
  const putPack: Destination['putPack'] = (pack, call) =>
    inParts(transport, codec, pack, call, async (part, options) => {
      const reply = await transport.json<{ stored?: number } | null>(post('/packs', options, part));
      if (typeof reply?.stored !== 'number') throw noAcknowledgement(transport.url);
    });
  const commit: Destination['commit'] = async (request, pack, call) => {
    const sent = { ...post('/snapshots', call, encodeCommit(request, pack)), contentType: COMMIT_TYPE };
    let reply: Partial<CommitReply> | null;
    try {
      reply = await transport.json({ ...sent, divisible: pack.length > 0 });
    } catch (error) {
      if (!(error instanceof BodyTooLarge) || pack.length === 0 || isDelta(pack[0]!)) throw error;
      await putPack(pack, call);
      return commit(request, [], call);
    }
    const { id, time } = reply?.snapshot ?? {};
    const isOwn = id === request.id || (request.ifChanged && reply?.created === false);
    if (!isOwn || typeof time !== 'string') throw noAcknowledgement(transport.url);
    return reply as CommitReply;
  };
  return {
    offline: false,
    get ordered() {
      return transport.protocol === 'HTTP/2';
    },
    probe,
    putPack,
    commit,
  };
}

type SendPack = (pack: readonly Buffer[], call: WriteOptions & Pick<Call, 'divisible'>) => Promise<void>;

/** Sends a pack whole if that passes, and otherwise as smaller ones. */
export async function inParts(
  transport: Transport,
  codec: ObjectCodec,
  pack: readonly Buffer[],
  call: WriteOptions,
  send: SendPack,
): Promise<void> {
  try {
    return await send(pack, { ...call, divisible: true });
  } catch (error) {
    if (!(error instanceof BodyTooLarge)) throw error;
  }
  const parts = await (await import('./split-pack')).splitPack(codec, pack, transport.link.largestBody);
  if (!parts) return send(pack, call);
  for (const [at, part] of parts.entries()) {
    await inParts(transport, codec, part, { ...call, onSent: undefined }, send);
    call.onSent?.(Math.round((totalLength(pack) * (at + 1)) / parts.length));
  }
}

/** A status of 200 proves nothing: a captive portal answers so too. */
function noAcknowledgement(url: string): HoldfastError {
  return new HoldfastError(
    'unavailable',
    `${url} answered, but did not acknowledge what was sent. Check the address and any proxy.`,
  );
}
