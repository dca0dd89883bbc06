import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { expect, it } from 'vitest';
import { GiB, MiB } from '../../core/base/limits';
import { createCli } from '../support/cli';
import { peakMemory } from '../support/peak-memory';
import { scratchOnDisk } from '../support/scratch';
import { noise, uploadApi } from '../support/uploads';

const BLOCK = 32 * MiB;
const BLOCKS = (4 * GiB) / BLOCK;
/** Blocks repeat after this many, which saves disk. The new content is still more than the memory allowed. */
const DISTINCT = 20;
const SIDE_BY_SIDE = 16;

it('takes a 4 GiB upload within 400 MiB of memory', { timeout: 600_000 }, async ({ annotate }) => {
  const memory = peakMemory();
  const service = await createCli().serve({ store: scratchOnDisk(), env: memory.env });
  const api = uploadApi(service);
  const blocks = Array.from({ length: DISTINCT }, (_, seed) => noise(BLOCK, seed));
  const id = await api.begin('big', [], { size: 4 * GiB });
  const send = async (number, first, count) => {
    const { request, reply } = api.open('PUT', `/api/v1/uploads/${id}/parts/${number}`);
    await pipeline(Readable.from(Array.from({ length: count }, (_, at) => blocks[(first + at) % DISTINCT])), request);
    await api.ok(reply);
  };
  // Many parts at once, beside one of 3.5 GiB whose length is not stated.
  await Promise.all([
    ...Array.from({ length: SIDE_BY_SIDE }, (_, at) => send(at + 1, at, 1)),
    send(SIDE_BY_SIDE + 1, SIDE_BY_SIDE, BLOCKS - SIDE_BY_SIDE),
  ]);
  expect(await api.ok(api.complete(id))).toMatchObject({ size: 4 * GiB });
  expect((await api.get('/usage')).storedBytes).toBeGreaterThan(DISTINCT * BLOCK);
  const end = await api.call('GET', '/files/drop/big', undefined, { range: `bytes=-${BLOCK}` });
  expect(end.bytes.equals(blocks[(BLOCKS - 1) % DISTINCT])).toBe(true);
  await service.stop();
  await annotate(`service: ${memory.mebibytes().toFixed(0)} MiB`);
  expect(memory.mebibytes()).toBeLessThan(400);
});
