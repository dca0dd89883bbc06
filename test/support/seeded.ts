import { createHash } from 'node:crypto';

export type Random = ReturnType<typeof seeded>;

/** Choices that depend on the seed alone. */
export function seeded(seed: string) {
  let drawn = 0;
  const bytes = (outputLength: number) =>
    createHash('shake256', { outputLength }).update(`${seed}/${drawn++}`).digest();
  const below = (bound: number) => bytes(4).readUInt32LE() % bound;
  return {
    bytes,
    below,
    chance: (percent: number) => below(100) < percent,
    pick: <T>(items: T[]) => items[below(items.length)],
    weighted<T>(choices: [weight: number, choice: T][]): T {
      let left = below(choices.reduce((sum, [weight]) => sum + weight, 0));
      return choices.find(([weight]) => (left -= weight) < 0)![1];
    },
  };
}
