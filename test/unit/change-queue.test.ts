import { expect, it } from 'vitest';
import { ChangeQueue } from '../../client/watch/change-queue';

/** Plays `[time, path]` events against a queue, and returns each batch with the time at which it was taken. */
function play(events, until) {
  const queue = new ChangeQueue(300);
  const batches = [];
  for (let now = 0; now <= until; now += 10) {
    for (const [at, path, saved] of events) if (at === now) queue[saved ? 'saved' : 'changed'](path, now);
    if (queue.dueAt <= now) batches.push([now, ...queue.take(now).paths.sort()]);
  }
  return batches;
}

const every = (step, until, path) => Array.from({ length: until / step }, (_, n) => [n * step, path(n)]);

it('makes one batch of a burst, however long it lasts', () => {
  const [batch, ...others] = play(
    every(100, 8000, (n) => `file${n}`),
    10_000,
  );
  expect([batch[0], batch.length - 1, others]).toEqual([8200, 80, []]);
});

it('does not let a file that keeps changing hold back the others, and still takes it now and then', () => {
  const batches = play([...every(100, 40_000, () => 'log'), [10_000, 'other']], 45_000);
  expect(batches).toEqual([
    [3200, 'log'],
    [10_300, 'other'],
    [33_000, 'log'],
    [41_900, 'log'],
  ]);
});

it('lets churn in .git ride along without causing a batch', () => {
  expect(
    play(
      [
        [0, '.git/index'],
        [10, 'sub/.git/HEAD'],
        [5000, 'a'],
      ],
      6000,
    ),
  ).toEqual([[5300, '.git/index', 'a', 'sub/.git/HEAD']]);
});

it('gives each save a batch of its own, and one to a Save All', () => {
  const saves = [
    [0, 'a', true],
    [100, 'a', true],
    [110, 'b', true],
  ];
  expect(play(saves, 1000)).toEqual([
    [30, 'a'],
    [130, 'a', 'b'],
  ]);
});
