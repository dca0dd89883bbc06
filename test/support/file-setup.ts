/** Runs anew for each test file, while the modules that it imports may be shared with the files before it. */
import { afterAll, vi } from 'vitest';
import { runCleanUps } from './after-file';
import { removeScratchFolders } from './scratch';

afterAll(async () => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  await runCleanUps().finally(removeScratchFolders);
});
