/** The wait after the first failure, and the most that it grows to, in milliseconds. */
export interface BackOff {
  first: number;
  longest: number;
}

/**
 * How long to wait after `failures` failures in a row, from one up. The wait doubles each time. Up to a quarter is taken
 * off at random, so that clients which failed together do not all come back together.
 */
export function backOffDelay({ first, longest }: BackOff, failures: number): number {
  return Math.round(Math.min(longest, first * 2 ** (failures - 1)) * (1 - Math.random() / 4));
}
