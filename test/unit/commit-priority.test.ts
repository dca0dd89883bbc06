import { setImmediate } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { RightOfWay } from '../../service/api/commit-priority';

it('holds a pack until the last commit has ended, even in failure', async () => {
  const [way, through, ends] = [new RightOfWay(600_000), vi.fn(), []];
  await way.giveWay();
  const commits = [0, 1].map(() => way.ahead(() => new Promise((resolve, reject) => ends.push({ resolve, reject }))));
  const pack = way.giveWay().then(through);
  ends[0].resolve('stored');
  expect(await commits[0]).toBe('stored');
  await setImmediate();
  expect(through).not.toHaveBeenCalled();
  ends[1].reject(new Error('refused'));
  await expect(commits[1]).rejects.toThrow('refused');
  await pack;
});

it('lets a pack through beside a commit that never ends', async () => {
  const way = new RightOfWay(1);
  void way.ahead(() => new Promise(() => {}));
  await expect(way.giveWay()).resolves.toBeUndefined();
});

it('holds an arriving pack once, and only for a crowd', async () => {
  const [way, through] = [new RightOfWay(600_000), vi.fn()];
  let store;
  const stored = new Promise((resolve) => (store = resolve));
  const commit = () => way.ahead(() => stored);
  const brake = way.brake();
  const commits = [commit(), commit(), commit()];
  expect(brake()).toBeUndefined();
  commits.push(commit());
  const held = brake().then(through);
  expect(brake()).toBeUndefined();
  await setImmediate();
  expect(through).not.toHaveBeenCalled();
  store();
  await Promise.all([...commits, held]);
});
