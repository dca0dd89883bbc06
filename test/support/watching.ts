import { join } from 'node:path';
import { expect, onTestFinished, vi } from 'vitest';
import { watch as watchSource } from '../../client/api/index';
import { snapshotContents, workbench, writeFiles } from './workbench';

export const until = (check) => vi.waitFor(check, { timeout: 60_000, interval: 10 });

/** A watch that is closed after the test, with its events. */
export function watch(connection, folder, options = {}) {
  const events = [];
  const watcher = watchSource(connection, {
    path: folder,
    settleDelay: 100,
    onEvent: (event) => events.push(event),
    ...options,
  });
  onTestFinished(() => watcher.close());
  const ofType = (type) => events.filter((event) => event.type === type);
  const results = (type = 'finished') => ofType(type).flatMap(({ result }) => result ?? []);
  return {
    watcher,
    events,
    ofType,
    results,
    warnings: () => ofType('warning').map(({ message }) => message),
    reaches: (state) => until(() => expect(watcher.status.state).toBe(state)),
    has: (status) => until(() => expect(watcher.status).toMatchObject(status)),
    /** Does something, and waits for the snapshot that it causes: until it is `finished`, or only `kept`. */
    async after(act, type = 'finished') {
      const count = results(type).length;
      await act();
      return until(() => results(type)[count] ?? expect.fail('no snapshot yet'));
    },
    save(files, type = 'finished') {
      return this.after(() => {
        writeFiles(folder, files);
        for (const path of Object.keys(files)) watcher.saved(join(folder, path));
      }, type);
    },
  };
}

/** A workbench whose folder is watched, and has its baseline on the service. */
export async function watching(files, options = {}) {
  const bench = await workbench(files);
  const session = watch(bench.connection, bench.folder, options);
  await session.after(() => {});
  return { ...bench, session, history: () => historyOf(bench) };
}

/** The contents of each snapshot, read from the service alone. */
export async function historyOf({ client }, source = 'work', options = {}) {
  const fresh = await client(options);
  return Promise.all((await fresh.snapshots(source)).map((snapshot) => snapshotContents(fresh, snapshot)));
}
