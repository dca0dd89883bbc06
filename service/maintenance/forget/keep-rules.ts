import { DAY, HOUR } from '../../../core/base/units';
import type { KeepRules } from '../../../core/protocol/maintenance';
import type { StoredSnapshot } from '../../../core/protocol/snapshots';
import { byMachine, type MachineFacts } from '../../../core/tree/machines';

/** What retention goes by. The service knows it of a sealed snapshot too. */
export interface SnapshotFacts extends MachineFacts {
  id: string;
  time: number;
  receivedAt: number;
  labelled: boolean;
  pinned: boolean;
  complete: boolean;
}

export function factsOf(snapshot: StoredSnapshot): SnapshotFacts {
  const { id, time, receivedAt, label, pinned, complete, details, machineTag = '' } = snapshot;
  // Sealed snapshots from before there were tags count as one machine.
  const { host, machine } = typeof details === 'string' ? { host: machineTag, machine: machineTag } : details;
  return {
    id,
    time: Date.parse(time),
    receivedAt: Date.parse(receivedAt),
    labelled: label !== null,
    pinned,
    complete,
    host,
    machine,
  };
}

export const DEFAULT_RULES: KeepRules = {
  within: 48 * HOUR,
  hourlyWithin: 30 * DAY,
  dailyWithin: 365 * DAY,
  monthly: 'all',
};

/** Each numbers its periods, in UTC. Weeks start on Monday, and 1970 began on a Thursday. */
const PERIODS = {
  hourly: (time: number) => Math.floor(time / HOUR),
  daily: (time: number) => Math.floor(time / DAY),
  weekly: (time: number) => Math.floor((time / DAY + 3) / 7),
  monthly: (time: number) => 12 * new Date(time).getUTCFullYear() + new Date(time).getUTCMonth(),
  yearly: (time: number) => new Date(time).getUTCFullYear(),
};

/** Why each snapshot stays whatever the rules say. `history` is oldest first. */
export function alwaysKept(history: readonly SnapshotFacts[]): Map<string, string[]> {
  const kept = new Map<string, string[]>();
  const lastComplete = history.findLast(({ complete }) => complete);
  for (const snapshot of history) {
    const reasons = [
      snapshot.labelled && 'labelled',
      snapshot.pinned && 'pinned',
      snapshot === lastComplete ? 'last complete' : snapshot === history.at(-1) && 'newest',
    ].filter((reason) => reason !== false);
    if (reasons.length > 0) kept.set(snapshot.id, reasons);
  }
  return kept;
}

/**
 * Why each snapshot stays; the others go. The rules hold for each machine by itself, or one that saves often would push
 * out the only copy of another's work. A period keeps its last complete snapshot, or its last if none is complete.
 *
 * `unattended` is for the service's own thinning, which nobody looks over. A key that may only append can date a
 * snapshot back, so one that arrived after its period had ended neither displaces another nor uses up a count.
 */
export function applyRules(
  history: readonly SnapshotFacts[],
  rules: KeepRules,
  now: number,
  { unattended = false } = {},
): Map<string, string[]> {
  const lines = rules.acrossMachines ? [history] : byMachine(history);
  return new Map(lines.flatMap((line) => [...applyToLine(line, rules, now, unattended)]));
}

function applyToLine(
  history: readonly SnapshotFacts[],
  rules: KeepRules,
  now: number,
  unattended: boolean,
): Map<string, string[]> {
  const kept = alwaysKept(history);
  const keep = ({ id }: SnapshotFacts, reason: string) => kept.set(id, [...(kept.get(id) ?? []), reason]);
  const count = (rule: KeepRules['last']) => (rule === 'all' ? Infinity : (rule ?? 0));
  const isWithin = (time: number, age?: number) => age !== undefined && time > now - age;

  const recent = history.slice(Math.max(0, history.length - count(rules.last)));
  for (const snapshot of recent) keep(snapshot, 'last');
  for (const snapshot of history) {
    if (isWithin(unattended ? snapshot.receivedAt : snapshot.time, rules.within)) keep(snapshot, 'within');
  }
  for (const name of Object.keys(PERIODS) as (keyof typeof PERIODS)[]) {
    const [periodOf, age] = [PERIODS[name], rules[`${name}Within`]];
    let left = count(rules[name]);
    if (left === 0 && age === undefined) continue;
    for (const period of groupNewestFirst(history, periodOf)) {
      const onTime = unattended ? period.filter((one) => periodOf(one.receivedAt) === periodOf(one.time)) : period;
      const first = period.reduce((a, b) => (b.receivedAt < a.receivedAt ? b : a));
      for (const snapshot of new Set([best(period), onTime.length > 0 ? best(onTime) : first])) {
        if (left > 0 || isWithin(snapshot.time, age)) keep(snapshot, name);
      }
      if (onTime.length > 0) left--;
    }
  }
  return kept;
}

function best(newestFirst: readonly SnapshotFacts[]): SnapshotFacts {
  return newestFirst.find(({ complete }) => complete) ?? newestFirst[0]!;
}

function groupNewestFirst(history: readonly SnapshotFacts[], periodOf: (time: number) => number): SnapshotFacts[][] {
  const periods = new Map<number, SnapshotFacts[]>();
  for (const snapshot of history.toReversed()) {
    const period = periodOf(snapshot.time);
    if (!periods.has(period)) periods.set(period, []);
    periods.get(period)!.push(snapshot);
  }
  return [...periods.values()];
}
