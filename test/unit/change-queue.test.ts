import { expect, it } from 'vitest';
import { ChangeQueue } from '../../client/watch/events/change-queue';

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
  const batches = play([...every(100, 40_000, () => 'db'), [10_000, 'other']], 45_000);
  expect(batches).toEqual([[1200], [10_300, 'other'], [31_000, 'db'], [40_200, 'db']]);
});

it('takes every version of a file that stands still in between, however quickly they follow', () => {
  expect(
    play(
      every(400, 8000, () => 'a'),
      9000,
    ),
  ).toEqual(every(400, 8000, () => 'a').map(([at]) => [at + 300, 'a']));
});

it('takes a log that is written every few seconds now and then, and when it has gone quiet', () => {
  expect(
    play(
      every(4000, 400_000, () => 'logs/app.log'),
      500_000,
    ).map(([at]) => at),
  ).toEqual([300, 304_000, 426_000]);
});

it("takes git's files when they have been quiet for two seconds, and its index and locks only with something else", () => {
  const events = [
    [0, '.git/index'],
    [0, '.git/index.lock'],
    [3000, 'sub/.git/refs/heads/index'],
    [4000, 'sub/.git/HEAD'],
  ];
  expect(play(events, 9000)).toEqual([
    [6000, '.git/index', '.git/index.lock', 'sub/.git/HEAD', 'sub/.git/refs/heads/index'],
  ]);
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

/** Writes to `db` at these times. Each read of it takes 100 ms of CPU. Returns when each batch was taken, and its paths. */
function playLarge(events, until) {
  const queue = new ChangeQueue(300);
  const batches = [];
  for (let now = 0; now <= until; now += 100) {
    for (const [at, path] of events) if (at === now) queue.changed(path, now);
    if (queue.dueAt > now) continue;
    const { paths } = queue.take(now);
    batches.push([now, ...paths]);
    if (paths.includes('db')) queue.noteRead(['db'], { startedAt: now, endedAt: now + 200, cpu: 100, bytes: 2e8 });
  }
  return batches;
}

it('spaces a large file that keeps changing by its cost, takes its last state, and holds back nothing else', () => {
  expect(playLarge([...every(3000, 60_000, () => 'db'), [10_000, 'small']], 200_000)).toEqual([
    [300, 'db'],
    [3300, 'db'],
    [10_300, 'small'],
    [23_500, 'db'],
    [43_700, 'db'],
    [63_900, 'db'],
  ]);
});

it('takes a large file at once if it changes seldom, or has come to rest', () => {
  const times = [0, 60_000, 120_000, 123_000, 200_000];
  const events = times.map((at) => [at, 'db']);
  expect(playLarge(events, 300_000)).toEqual(times.map((at) => [at + 300, 'db']));
});
