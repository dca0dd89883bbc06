import type { TestProject } from 'vitest/node';

/** Ceph and PostgreSQL start once, and only for a run that needs them. Vitest calls this for each project. */
export default async function setUp({ vitest }: TestProject): Promise<(() => Promise<void>) | undefined> {
  const needed =
    process.env.TEST_ENGINES || vitest.state.getPaths().some((path) => /engines-[\w-]+\.test\.ts$/.test(path));
  if (!needed || process.env.TEST_S3) return undefined;
  return (await import('./start-engines')).startEngines();
}
