import { setImmediate } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { CommitPriority } from '../../service/api/commit-priority';

it('holds a pack until the last commit has ended, even in failure', async () => {
  const [priority, through, ends] = [new CommitPriority(600_000), vi.fn(), []];
  await priority.waitForCommits();
  const commits = [0, 1].map(() =>
    priority.runCommit(() => new Promise((resolve, reject) => ends.push({ resolve, reject }))),
  );
  const pack = priority.waitForCommits().then(through);
  ends[0].resolve('stored');
  expect(await commits[0]).toBe('stored');
  await setImmediate();
  expect(through).not.toHaveBeenCalled();
  ends[1].reject(new Error('refused'));
  await expect(commits[1]).rejects.toThrow('refused');
  await pack;
});

it('lets a pack through beside a commit that never ends', async () => {
  const priority = new CommitPriority(1);
  void priority.runCommit(() => new Promise(() => {}));
  await expect(priority.waitForCommits()).resolves.toBeUndefined();
});

it('holds an arriving pack once, and only while many commits run', async () => {
  const [priority, through] = [new CommitPriority(600_000), vi.fn()];
  let store;
  const stored = new Promise((resolve) => (store = resolve));
  const commit = () => priority.runCommit(() => stored);
  const throttle = priority.throttle();
  const commits = [commit(), commit(), commit()];
  expect(throttle()).toBeUndefined();
  commits.push(commit());
  const held = throttle().then(through);
  expect(throttle()).toBeUndefined();
  await setImmediate();
  expect(through).not.toHaveBeenCalled();
  store();
  await Promise.all([...commits, held]);
});
