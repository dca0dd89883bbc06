import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { markSeenCommand } from '../../client/api/backup';
import { listChanges } from '../../client/api/history';
import { until, watching } from '../support/watching';

test.for(['before its end is heard of', 'while it is being marked'])(
  "a write that follows a terminal command is not the command's, %s",
  async (moment) => {
    const { connection, folder, session, write } = await watching({ 'assets/a': 'a', 'assets/b': 'b', notes: 'old' });
    const startedAt = Date.now();
    await session.after(() => rmSync(join(folder, 'assets'), { recursive: true }));
    const endedAt = Date.now();
    // A file's time comes from a coarser clock.
    await until(() => expect(Date.now()).toBeGreaterThan(endedAt + 50));
    const writeLater = () => write({ notes: 'new' });
    if (moment.startsWith('before')) writeLater();
    const command = { kind: 'terminal', title: 'rm -rf assets', startedAt, endedAt } as const;
    await markSeenCommand(connection, { path: folder, name: 'work' }, command, () => {
      if (moment.startsWith('while')) writeLater();
      return connection.snapshots('work');
    });
    expect(await listChanges(connection, 'work')).toMatchObject([
      { kind: 'outside', title: 'Changed notes' },
      { title: 'rm -rf assets', modified: 0, deleted: 2 },
    ]);
  },
);
