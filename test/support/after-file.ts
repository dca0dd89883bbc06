const cleanUps: (() => unknown)[] = [];

/** Has `cleanUp` run after the last test of the current file. What was asked for last runs first. */
export function afterFile(cleanUp: () => unknown): void {
  cleanUps.push(cleanUp);
}

/** One that fails does not keep the others from running, or a service would outlive its file. */
export async function runCleanUps(): Promise<void> {
  const errors: unknown[] = [];
  for (const cleanUp of cleanUps.splice(0).reverse()) {
    try {
      await cleanUp();
    } catch (error) {
      errors.push(error);
    }
  }
  if (errors.length > 0) throw new AggregateError(errors, 'What a test had set up could not be cleared away.');
}
