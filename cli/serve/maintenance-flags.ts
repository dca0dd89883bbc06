import { HoldfastError } from '../../core/base/errors';
import { parseAge } from '../../core/base/units';
import { fromEnv } from '../flags/verb';
import type { ServeFlagGroup } from './serve-flags';

export const maintenanceFlags: ServeFlagGroup = {
  add: (serve) =>
    void serve
      .option('--prune-every <age>', 'thin and prune this often, or "never" (default: HOLDFAST_PRUNE_EVERY, else 6h)')
      .option(
        '--scrub-every <age>',
        'check every byte this often, or "never" (default: HOLDFAST_SCRUB_EVERY, else 30d)',
      ),
  options: (flags) => ({
    pruneInterval: interval(flags.pruneEvery as string | undefined, '--prune-every', 'HOLDFAST_PRUNE_EVERY'),
    scrubInterval: interval(flags.scrubEvery as string | undefined, '--scrub-every', 'HOLDFAST_SCRUB_EVERY'),
  }),
};

function interval(given: string | undefined, flag: string, variable: string): number | null | undefined {
  const text = given ?? fromEnv(variable);
  if (text === undefined) return undefined;
  if (text === 'never') return null;
  const milliseconds = parseAge(text);
  if (milliseconds) return milliseconds;
  const name = given === undefined ? variable : flag;
  throw new HoldfastError('usage', `${name} must be a length of time such as 6h, or "never", not "${text}".`);
}
