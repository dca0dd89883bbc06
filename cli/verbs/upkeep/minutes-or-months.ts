import { HoldfastError } from '../../../core/base/errors';
import { parseAge } from '../../../core/base/units';
import { warn } from '../../terminal/output';
import { confirm } from '../../terminal/prompt';

const MINUTES = /(\d\s*)m(?!o)/;

/**
 * `6m` is six minutes here, and six months in restic and borg. Before such an age removes anything it is spelled out, and
 * on a terminal asked about. Beside hours or seconds, as in `1h30m`, nobody means months.
 */
export async function confirmMinutes(
  typed: readonly string[],
  { force, dryRun }: { force?: boolean; dryRun?: boolean },
): Promise<void> {
  const doubtful = typed
    .map((text) => text.replace(/^at=|\s+ago$/g, ''))
    .filter((text) => parseAge(text) !== null && MINUTES.test(text) && !/[hs]|mo/.test(text));
  for (const text of new Set(doubtful)) {
    warn(`In "${text}", m means minutes. For months, write ${text.replace(MINUTES, '$1mo')}.`);
  }
  if (doubtful.length === 0 || force || dryRun || !process.stdin.isTTY) return;
  if (!(await confirm('Go on with minutes?', 'Add --force.')))
    throw new HoldfastError('cancelled', 'Nothing was changed.');
}
