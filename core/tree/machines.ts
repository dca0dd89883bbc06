/** Several machines may write one source. What differs between their folders is nobody's change, so each has its own line. */

export interface MachineFacts {
  host: string;
  /** Absent in older snapshots. */
  machine?: string;
}

/** A key for the machine of each of these. One with only a host name belongs to the first machine that had that name. */
export function machineKeys(snapshots: readonly MachineFacts[]): (snapshot: MachineFacts) => string {
  const byHost = new Map<string, string>();
  for (const { host, machine } of snapshots) if (machine && !byHost.has(host)) byHost.set(host, machine);
  return ({ host, machine }) => machine || byHost.get(host) || `host ${host}`;
}

/** The snapshots of each machine, in the order given. */
export function byMachine<T extends MachineFacts>(snapshots: readonly T[]): T[][] {
  const keyOf = machineKeys(snapshots);
  const lines = new Map<string, T[]>();
  for (const snapshot of snapshots) {
    const key = keyOf(snapshot);
    if (!lines.has(key)) lines.set(key, []);
    lines.get(key)!.push(snapshot);
  }
  return [...lines.values()];
}

/** Those of the same machine as `one`, which need not be among them. */
export function ofSameMachine<T extends MachineFacts>(snapshots: readonly T[], one: MachineFacts): T[] {
  const keyOf = machineKeys([...snapshots, one]);
  return snapshots.filter((snapshot) => keyOf(snapshot) === keyOf(one));
}
