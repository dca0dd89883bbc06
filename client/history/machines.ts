/** The machines of a history, as people name them. */
import { hostname } from 'node:os';
import { printable } from '../../core/base/byte-path';
import { HoldfastError } from '../../core/base/errors';
import { byMachine, machineKeys, ofSameMachine, type MachineFacts } from '../../core/tree/machines';
import type { Snapshot } from '../../core/tree/snapshot';
import { machineId } from '../home/machine-id';

const THIS_MACHINE = 'this';
const NAMES_SHOWN = 10;

export interface Machine {
  /** Its latest host name. Where two share one, the start of its id follows, as in `laptop/3fa9`. */
  name: string;
  /** As `machineKeys` gives it. */
  key: string;
  isThis: boolean;
  snapshots: number;
  facts: MachineFacts;
}

export function thisMachine(home: string): MachineFacts {
  return { host: hostname(), machine: machineId(home) };
}

/** Undefined for what this machine made. */
export function otherHost(snapshot: MachineFacts, home: string): string | undefined {
  return ofSameMachine([snapshot], thisMachine(home)).length > 0 ? undefined : snapshot.host;
}

/** What a default chooses among: this machine's snapshots, or all if it has none. */
export function ownOrAll(snapshots: readonly Snapshot[], home: string): readonly Snapshot[] {
  const own = ofSameMachine(snapshots, thisMachine(home));
  return own.length > 0 ? own : snapshots;
}

export class Machines {
  /** Those that have snapshots. */
  readonly all: Machine[];
  private readonly keyOf: (snapshot: MachineFacts) => string;
  private readonly byKey = new Map<string, Machine>();

  /** `snapshots` are oldest first. */
  constructor(snapshots: readonly MachineFacts[], home: string) {
    const own = thisMachine(home);
    const everyone = [...snapshots, own];
    this.keyOf = machineKeys(everyone);
    const lines = byMachine(everyone);
    const sharing = new Map<string, number>();
    for (const { host } of lines.map((line) => line.at(-1)!)) sharing.set(host, (sharing.get(host) ?? 0) + 1);
    for (const line of lines) {
      const last = line.at(-1)!;
      const [key, isThis] = [this.keyOf(last), last === own];
      const name = sharing.get(last.host)! > 1 ? `${last.host}/${key.slice(0, 4)}` : last.host;
      this.byKey.set(key, {
        name,
        key,
        isThis,
        snapshots: line.length - Number(isThis),
        facts: { host: last.host, machine: last.machine },
      });
    }
    this.all = [...this.byKey.values()].filter(({ snapshots }) => snapshots > 0);
  }

  /** Whether a list should say which machine each row is from. */
  get matter(): boolean {
    return this.all.some(({ isThis }) => !isThis);
  }

  nameOf(snapshot: MachineFacts): string {
    return this.byKey.get(this.keyOf(snapshot))?.name ?? snapshot.host;
  }

  /** Keeps those of the machine that was typed: `this`, a name, a host name, or 4 or more digits of an id. */
  pick<T extends MachineFacts>(snapshots: readonly T[], typed: string): T[] {
    const wanted = typed.trim().toLowerCase();
    const id = /(?:^|\/)([0-9a-f]{4,})$/.exec(wanted)?.[1];
    const readings: ((machine: Machine) => boolean)[] = [
      ({ isThis }) => isThis && wanted === THIS_MACHINE,
      ({ name }) => name.toLowerCase() === wanted || name.toLowerCase().startsWith(`${wanted}/`),
      ({ key }) => !!id && key.startsWith(id),
    ];
    const found = readings.map((fits) => this.all.filter(fits)).find(({ length }) => length > 0) ?? [];
    const keys = new Set(found.map(({ key }) => key));
    if (keys.size > 0) return snapshots.filter((snapshot) => keys.has(this.keyOf(snapshot)));
    const names = this.all.slice(-NAMES_SHOWN).map(({ name }) => name);
    const which = wanted === THIS_MACHINE ? 'this machine' : `a machine "${typed}"`;
    const others = names.length > 0 ? ` There are some from ${names.join(', ')}.` : '';
    throw new HoldfastError('not_found', printable(`No snapshot here is from ${which}.${others}`));
  }
}

/**
 * Each machine's snapshots, oldest first. A line begins with another machine's snapshot if it went on from that one: it
 * lists its changes against it, or took its place for good, as a rebuilt container does.
 */
export function machineLines(snapshots: readonly Snapshot[]): (readonly Snapshot[])[] {
  const lines = byMachine(snapshots);
  if (lines.length < 2) return [snapshots];
  const byId = new Map(snapshots.map((snapshot) => [snapshot.id, snapshot]));
  const ends = new Set(lines.map((line) => line.at(-1)));
  return lines.map((line) => {
    const first = line[0]!;
    const parent = byId.get(first.parent ?? '');
    const wentOn = parent && (first.changeCount !== undefined || (parent.path === first.path && ends.has(parent)));
    return wentOn ? [parent, ...line] : line;
  });
}
