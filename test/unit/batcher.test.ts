import { setImmediate as turn } from 'node:timers/promises';
import { expect, it } from 'vitest';
import { Batcher } from '../../service/base/batcher';

it('gathers what comes while a batch runs, and fails only the batch that failed', async () => {
  const [batches, ends] = [[], []];
  const run = (items) =>
    new Promise((resolve, reject) => {
      batches.push(items);
      ends.push(() => (items.includes(1) ? reject(new Error('failed')) : resolve(items.map((n) => -n))));
    });
  const batcher = new Batcher(run, { atOnce: 1, items: 3 });
  const add = (n) => batcher.add(n).catch(({ message }) => message);
  const answers = [1, 2].map(add);
  await turn();
  for (const n of [3, 4, 5, 6]) {
    answers.push(add(n));
    await turn();
  }
  expect(batches).toEqual([[1, 2]]);
  for (let ended = 0; ended < 3; await turn()) if (ends[ended]) ends[ended++]();
  expect(batches).toEqual([[1, 2], [3, 4, 5], [6]]);
  expect(await Promise.all(answers)).toEqual(['failed', 'failed', -3, -4, -5, -6]);
});
