import type { NotCovered } from '../../../client/api/upkeep';
import { namePaths } from '../../../core/base/byte-path';
import { formatCount } from '../../../core/base/units';

/** What a verb that has succeeded did not reach. `done` is such as "checked", and `flag` is what reaches other vaults. */
export function notCoveredLines({ vaults, waiting }: NotCovered, done: string, flag = '--all-vaults'): string[] {
  const lines: string[] = [];
  if (vaults.length > 0) {
    lines.push(`Not ${done}: ${formatCount(vaults.length, 'other vault')} (${namePaths(vaults)}). Add ${flag}.`);
  }
  if (waiting > 0) lines.push(`Not ${done}: ${formatCount(waiting, 'snapshot')} still waiting on this machine.`);
  return lines;
}
