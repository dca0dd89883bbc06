import { expect, it } from 'vitest';
import { fetchExtents } from '../../client/restore/fetch-content';
import { RemoteObjects } from '../../client/vault/remote-objects';
import { frameOf, objectSpans, plainSize } from '../../core/format/frame';
import { encodeReadBlock } from '../../core/protocol/read-reply';
import { seededBytes } from '../support/built-helpers';
import { chunk, codec } from '../support/raw-api';

async function block(chunks) {
  const frame = await frameOf(codec, chunks);
  const { stored, compressed } = frame;
  return { stored, compressed, plainSize: plainSize(frame), spans: objectSpans(frame.objects) };
}

/** What a restore makes of a service that answers with these blocks, cut into pieces of 1,000 bytes. */
async function fetched(chunks, blocks) {
  const reply = Buffer.concat((await Promise.all(blocks)).flatMap(encodeReadBlock));
  const pieces = Array.from({ length: Math.ceil(reply.length / 1000) }, (_, n) => [
    reply.subarray(1000 * n, 1000 * (n + 1)),
  ]);
  const transport = { url: 'a stand-in', call: (_, consume) => consume(pieces), json: async () => ({}) };
  const from = { connection: { objects: new RemoteObjects(transport, codec) }, call: {} };
  const result = await fetchExtents(
    from,
    chunks.map(({ id, bytes }) => ({ id, size: bytes.length })),
  );
  return result instanceof Error
    ? result.code
    : Buffer.concat(result).equals(Buffer.concat(chunks.map((c) => c.bytes)));
}

const forged = (chunks) => block(chunks.map(({ id, bytes }) => ({ id, bytes: Buffer.from(bytes).fill(0, 9, 19) })));

it.each([
  ['random', (name) => seededBytes(name, 5000)],
  ['compressible', (name) => `${name} `.repeat(2500)],
])('%s frames that arrive where they belong give only checked bytes', async (_, content) => {
  const [a, b, c, other] = ['a', 'b', 'c', 'd'].map((name) => chunk(content(name)));
  expect(await fetched([a, b, c], [block([a, b]), block([c])])).toBe(true);
  expect(await fetched([a, b, a, c], [block([c, a]), block([b, other])])).toBe(true);
  expect(await fetched([a, b, c], [block([a, b]), forged([a, b]), forged([b]), block([c])])).toBe(true);
  expect(await fetched([a, b, c], [block([a]), forged([b, c]), block([b, c])])).toBe('damaged');
  expect(await fetched([a, b], [block([a]), { unavailable: [a.id] }, block([b])])).toBe(true);
});
