import { defineConfig } from 'vitest/config';
import { SlowFirst } from './test/support/slow-first.mts';

export default defineConfig({
  test: {
    testTimeout: 120_000,
    hookTimeout: 180_000,
    // One more than two cores, since a test often waits for a process or the disk.
    maxWorkers: 3,
    sequence: { sequencer: SlowFirst },
    globalSetup: 'test/support/global-setup.ts',
    setupFiles: 'test/support/file-setup.ts',
    projects: [
      // Files share a process, since loading the service anew for each takes longer than most of them do.
      { extends: true, test: { name: 'quick', include: ['test/{unit,integration}/*.test.ts'], isolate: false } },
      { extends: true, test: { name: 'system', include: ['test/system/*.test.ts'] } },
      // These download whole Nodes, and emulate processors.
      {
        extends: true,
        test: { name: 'platforms', include: ['test/platforms/*.test.ts'], testTimeout: 900_000, hookTimeout: 900_000 },
      },
    ],
  },
});
