import { DAY, HOUR } from '../../core/base/units';
import type { UpkeepTask } from '../../core/protocol/overview';
import type { Session } from '../catalog/dialect';
import { readSetting } from '../catalog/settings';
import type { Vault } from '../catalog/vaults';
import type { StoreOptions } from '../store/options';

export type TaskName = 'prune' | 'scrub';

/** Kept in the catalog, since the embedded service seldom runs for long, and any node may do the next round. */
export interface UpkeepState {
  /** The next prune is due an interval after this. */
  prunedAt: number;
  /** When the last scrub began; 0 before the first. */
  scrubbedAt: number;
  /** While a scrub is under way, the last pack that it has read. */
  scrubAfter: number | null;
  /** When each task last ran to its end. */
  endedAt?: Partial<Record<TaskName, number>>;
  /** Why a task's last try failed. The mending of packs that reads found damaged is shown as part of the scrub. */
  errors?: Partial<Record<TaskName | 'mend', string>>;
}

export function upkeepSetting(vault: Vault): string {
  return `maintenance/${vault.id}`;
}

/** In milliseconds, or null for a task that is turned off. */
export function upkeepIntervals(options: StoreOptions): Record<TaskName, number | null> {
  const { pruneInterval = 6 * HOUR, scrubInterval = 30 * DAY } = options;
  return { prune: pruneInterval, scrub: scrubInterval };
}

export async function readUpkeep(
  session: Session,
  vault: Vault,
  options: StoreOptions,
  now: number,
): Promise<Record<TaskName, UpkeepTask>> {
  const state = JSON.parse((await readSetting(session, upkeepSetting(vault))) ?? '{}') as Partial<UpkeepState>;
  const task = (name: TaskName, dueAfter: (interval: number) => number): UpkeepTask => {
    const [interval, endedAt] = [upkeepIntervals(options)[name], state.endedAt?.[name]];
    return {
      lastAt: endedAt === undefined ? null : new Date(endedAt).toISOString(),
      nextAt: interval === null ? null : new Date(dueAfter(interval)).toISOString(),
      error: (interval !== null && state.errors?.[name]) || (name === 'scrub' && state.errors?.mend) || null,
    };
  };
  const { prunedAt = now, scrubbedAt, scrubAfter } = state;
  return {
    prune: task('prune', (interval) => prunedAt + interval),
    scrub: task('scrub', (interval) => (scrubbedAt ? scrubbedAt + (scrubAfter === null ? interval : 0) : now)),
  };
}
