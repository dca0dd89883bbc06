import { defineConfig } from 'vitest/config';

const project = (name: string, include: string) => ({ extends: true as const, test: { name, include: [include] } });

export default defineConfig({
  test: {
    testTimeout: 120_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
    globalSetup: 'test/support/global-setup.ts',
    projects: [project('quick', 'test/{unit,integration}/*.test.ts'), project('system', 'test/system/*.test.ts')],
  },
});
